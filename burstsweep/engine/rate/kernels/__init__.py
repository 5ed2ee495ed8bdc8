"""CPU kernels behind the projections. docs/performance.md explains how they work."""

import os
from collections.abc import Callable, Sequence
from functools import wraps

import numpy as np
import torch
from torch import Tensor

from burstsweep.engine.rate.kernels.dense import TunedDense
from burstsweep.engine.rate.kernels.jobs import Elementwise
from burstsweep.engine.rate.kernels.launch import fit, launch
from burstsweep.engine.rate.projections import Dense, Projection

__all__ = ["gather", "has_kernel", "sigmoid", "tuned"]

CACHE_LINE_BYTES = 64
VECTOR_PAIR = 32  # The most numbers that one turn of a loop in torch takes.

Formula = Callable[[Tensor, Tensor, Tensor], Tensor]


def tuned(projection: Projection, device: torch.device) -> Projection:
    """The same wiring on the kernels, if they cover it."""
    if type(projection) is Dense and _are_used(device):
        return TunedDense(projection.below, projection.above)
    return projection


def has_kernel(formula: Formula) -> Formula:
    """Sends a formula of two activities and one setting to the loop of its name, in float32."""

    @wraps(formula)
    def apply(x: Tensor, y: Tensor, setting: Tensor) -> Tensor:
        members, batch, units = x.shape
        operands = (x, batch, units), (y, batch, units), (setting, 1, 1)
        if not (x.dtype is torch.float32 and _are_used(x.device) and fit(*operands)):
            return formula(x, y, setting)
        result = torch.empty_like(x)
        addresses = [tensor.data_ptr() for tensor in (x, y, setting, result)]
        launch(formula.__name__, Elementwise(members, batch * units, *addresses), x.dtype)
        return result

    return apply


def sigmoid(x: Tensor) -> Tensor:
    """torch's, with the same bits wherever in a stack a member lies.

    On a CPU, the numbers that are left over after the last whole vector take another routine.
    """
    left_over = x.numel() % VECTOR_PAIR
    if not (left_over and x.is_cpu):
        return torch.sigmoid(x)
    padded = torch.nn.functional.pad(x.flatten(), (0, VECTOR_PAIR - left_over))
    return padded.sigmoid_()[: x.numel()].view(x.shape)


def gather(tensors: Sequence[Tensor]) -> None:
    """Moves `tensors` into one block of memory, for which NumPy asks the system for huge pages.

    A step sweeps all weights, and with small pages they overflow the CPU's table of addresses.
    """
    if not _are_used(tensors[0].device):
        return
    sizes = [tensor.nbytes + -tensor.nbytes % CACHE_LINE_BYTES for tensor in tensors]
    block = torch.from_numpy(np.empty(sum(sizes) + CACHE_LINE_BYTES, np.uint8))
    start = -block.data_ptr() % CACHE_LINE_BYTES
    for tensor, size in zip(tensors, sizes, strict=True):
        place = block[start : start + tensor.nbytes].view(tensor.dtype).view(tensor.shape)
        tensor.data = place.copy_(tensor)
        start += size


def _are_used(device: torch.device) -> bool:
    return device.type == "cpu" and os.environ.get("BURSTSWEEP_KERNELS") != "0"
