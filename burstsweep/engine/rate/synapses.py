"""Weights that can be written as the paper writes them: `Y @ d`, `-W.T`, `Q - Y * p`."""

from dataclasses import dataclass

import torch
from torch import Tensor

from burstsweep.engine.rate.projections import Projection


@dataclass(slots=True, eq=False)
class Synapses:
    """A projection with its weights.

    `weight` always lies as the projection's upward matrix, so feedback synapses, which point
    `downward`, hold the transpose of the paper's matrix. Transposes and multiples are views.
    """

    projection: Projection
    weight: Tensor
    bias: Tensor | None = None
    downward: bool = False
    gain: Tensor | float | None = None

    def __matmul__(self, rates: Tensor) -> Tensor:
        """What the synapses deliver, with their bias if they have one."""
        if self.downward:
            drive = self.projection.feed_back(self.weight, rates)
        else:
            drive = self.projection.forward(self.weight, self.bias, rates)
        return drive if self.gain is None else drive.mul_(self.gain)

    @property
    def T(self) -> "Synapses":
        return Synapses(self.projection, self.weight, None, not self.downward, self.gain)

    def __mul__(self, factor: Tensor | float) -> "Synapses":
        gain = factor if self.gain is None else self.gain * factor
        return Synapses(self.projection, self.weight, self.bias, self.downward, gain)

    __rmul__ = __mul__

    def __neg__(self) -> "Synapses":
        return self * -1.0

    def __add__(self, other: "Synapses") -> "Synapses":
        return Synapses(self.projection, self.values() + other.values(), None, self.downward)

    def __sub__(self, other: "Synapses") -> "Synapses":
        if isinstance(other.gain, Tensor):
            weight = torch.addcmul(self.values(), other.weight, other.gain, value=-1)
        else:
            weight = self.values() - other.values()
        return Synapses(self.projection, weight, None, self.downward)

    def values(self) -> Tensor:
        return self.weight if self.gain is None else self.weight * self.gain

    def copy(self) -> "Synapses":
        """Synapses that start equal to these and go their own way."""
        bias = None if self.bias is None else self.bias.clone()
        return Synapses(self.projection, self.values().clone(), bias, self.downward)


@dataclass(slots=True)
class Change:
    """The plain step Δ = rate·⟨post preᵀ⟩ on some synapses: no momentum, no decay."""

    synapses: Synapses
    rate: Tensor
    post: Tensor
    pre: Tensor

    def apply(self) -> None:
        target = self.synapses
        if target.gain is not None:
            raise ValueError("these synapses are a view of others; let a .copy() of them learn")
        above, below = (self.pre, self.post) if target.downward else (self.post, self.pre)
        target.projection.plain_step(target.weight, above, below, self.rate)
        if target.bias is not None:
            batch_sum = target.projection.correlate_bias(above)
            target.bias.addcmul_(batch_sum, self.rate, value=1 / above.shape[1])
