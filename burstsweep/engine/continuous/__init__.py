"""Continuous-time BurstCCN: leaky rate neurons that learn while input and target keep moving."""

from burstsweep.engine.continuous.regression import ContinuousRegression
from burstsweep.engine.continuous.settings import ContinuousSettings

__all__ = ["ContinuousRegression", "ContinuousSettings"]
