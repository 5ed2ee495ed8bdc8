"""What training needs of any kind of model, and how runs become one."""

from collections.abc import Mapping, Sequence
from typing import Protocol, cast

import torch
from torch import Tensor

from burstsweep.data.dataset import Dataset
from burstsweep.engine.rate.settings import RateSettings
from burstsweep.engine.simulation import Metrics, Simulation, Table
from burstsweep.runs.rate import RateStack
from burstsweep.runs.run import Run

Datasets = Mapping[str, Dataset]
"""By fingerprint."""


class Stack(Protocol):
    """Runs that advance together. The methods are those of `Simulation`, for each member."""

    def train_epoch(self, epoch: int) -> None: ...

    def measure(self, epoch: int) -> list[Metrics]: ...

    def record(self, member: int, epoch: int) -> dict[str, Table]: ...

    def state(self, member: int) -> dict[str, Tensor]: ...

    def load(self, member: int, state: dict[str, Tensor]) -> None: ...


class StackOfOne:
    """A simulation as a stack."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation

    def train_epoch(self, epoch: int) -> None:
        self._simulation.train_epoch(epoch)

    def measure(self, epoch: int) -> list[Metrics]:
        return [self._simulation.measure(epoch)]

    def record(self, member: int, epoch: int) -> dict[str, Table]:
        return self._simulation.record(epoch)

    def state(self, member: int) -> dict[str, Tensor]:
        return self._simulation.state()

    def load(self, member: int, state: dict[str, Tensor]) -> None:
        self._simulation.load(state)


def build_stack(runs: Sequence[Run], datasets: Datasets, device: torch.device) -> Stack:
    implementation = runs[0].model.implementation
    if issubclass(implementation, Simulation):
        (run,) = runs
        return StackOfOne(implementation(run.settings(), device))
    members = [cast(RateSettings, run.settings()) for run in runs]
    return RateStack(implementation(), members, datasets[str(runs[0].data)], device)
