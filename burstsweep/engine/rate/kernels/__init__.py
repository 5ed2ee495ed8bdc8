"""CPU kernels behind the projections. docs/performance.md explains how they work."""

import os

import torch

from burstsweep.engine.rate.kernels.tuned import TunedDense
from burstsweep.engine.rate.projections import Dense, Projection

__all__ = ["tuned"]


def tuned(projection: Projection, device: torch.device) -> Projection:
    """The same wiring on the kernels, if they cover it and BURSTSWEEP_KERNELS is not 0."""
    if device.type != "cpu" or os.environ.get("BURSTSWEEP_KERNELS") == "0":
        return projection
    if type(projection) is Dense:
        return TunedDense(projection.below, projection.above)
    return projection
