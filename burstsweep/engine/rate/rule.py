"""The interface of a learning rule."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

from torch import Tensor

from burstsweep.engine.rate.settings import RateSettings
from burstsweep.engine.rate.synapses import Change, Synapses

if TYPE_CHECKING:
    from burstsweep.engine.rate.network import Network

ByLayer = dict[int, Synapses]


@dataclass(slots=True)
class Activity:
    """One upward sweep, by layer number. Tensors are (members, batch, units).

    `e[l]` is the event rate, with `e[0]` the input, and `v[l]` the somatic potential.
    `sent[l]` is what layer l + 1 received: `e[l]` plus any input noise.
    """

    e: dict[int, Tensor]
    v: dict[int, Tensor]
    sent: dict[int, Tensor]


@dataclass(slots=True)
class Credit:
    """A rule's answer to one batch.

    `d[l]`, for layers 1 to `net.top`, moves W[l] along ⟨d e₋ᵀ⟩. `changes` are the steps of the
    rule's own weights. `apical` holds the apical potentials u, where the model has them.
    """

    d: dict[int, Tensor]
    changes: list[Change] = field(default_factory=list)
    apical: dict[int, Tensor] = field(default_factory=dict)


class Rule(ABC):
    """A way to get one vector d per layer. It keeps no state: weights live in the network."""

    name: ClassVar[str]
    Settings: ClassVar[type[RateSettings]] = RateSettings
    decays_biases: ClassVar[bool] = True

    def connect(self, net: "Network") -> dict[str, ByLayer]:
        """The rule's own weights by name and layer. They are stored, and found as `net[name]`."""
        return {}

    @abstractmethod
    def credit(self, net: "Network", activity: Activity, target: Tensor) -> Credit:
        """Compute, and change nothing: the network takes all steps afterwards."""

    def alignments(self, net: "Network") -> dict[str, tuple[ByLayer, ByLayer]]:
        """Pairs of weights whose angle is recorded, by the name of the metric."""
        return {}

    def shares_of_y(self, net: "Network") -> list[tuple[ByLayer, Tensor]]:
        """Weights that take a share of Y's Kolen-Pollack step, each with its share."""
        return []
