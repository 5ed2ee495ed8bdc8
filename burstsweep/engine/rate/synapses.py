"""Weights that can be written as the paper writes them: `Y @ d`, `-W.T`, `Q - Y * p`."""

from dataclasses import dataclass

from torch import Tensor

from burstsweep.engine.rate.projections import Projection


@dataclass(slots=True, eq=False)
class Synapses:
    """A projection with its weights.

    `weight` always lies as the projection's upward matrix, so feedback synapses, which point
    `downward`, hold the transpose of the paper's matrix. Transposes, multiples and
    differences are views, which stand for `gain * (weight - minus)` and copy nothing.
    """

    projection: Projection
    weight: Tensor
    bias: Tensor | None = None
    downward: bool = False
    gain: Tensor | float | None = None
    minus: "Synapses | None" = None

    def __matmul__(self, rates: Tensor) -> Tensor:
        """What the synapses deliver, with their bias if they have one."""
        projection, minus = self.projection, self.minus
        if not self.downward:
            drive = projection.forward(self._before_gain(), self.bias, rates)
        elif minus is not None and minus.minus is None and isinstance(minus.gain, Tensor):
            drive = projection.feed_back_difference(self.weight, minus.weight, minus.gain, rates)
        else:
            drive = projection.feed_back(self._before_gain(), rates)
        if isinstance(self.gain, float) and self.gain == -1:
            return drive.neg_()
        return drive if self.gain is None else drive.mul_(self.gain)

    @property
    def T(self) -> "Synapses":
        return Synapses(
            self.projection, self.weight, None, not self.downward, self.gain, self.minus
        )

    def __mul__(self, factor: Tensor | float) -> "Synapses":
        gain = factor if self.gain is None else self.gain * factor
        return Synapses(self.projection, self.weight, self.bias, self.downward, gain, self.minus)

    __rmul__ = __mul__

    def __neg__(self) -> "Synapses":
        return self * -1.0

    def __add__(self, other: "Synapses") -> "Synapses":
        return Synapses(self.projection, self.values() + other.values(), None, self.downward)

    def __sub__(self, other: "Synapses") -> "Synapses":
        return Synapses(self.projection, self.values(), None, self.downward, minus=other)

    def values(self) -> Tensor:
        return self._before_gain() if self.gain is None else self._before_gain() * self.gain

    def _before_gain(self) -> Tensor:
        return self.weight if self.minus is None else self.weight - self.minus.values()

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
        if target.gain is not None or target.minus is not None:
            raise ValueError("these synapses are a view of others; let a .copy() of them learn")
        above, below = (self.pre, self.post) if target.downward else (self.post, self.pre)
        target.projection.plain_step(target.weight, above, below, self.rate)
        if target.bias is not None:
            batch_sum = target.projection.correlate_bias(above)
            target.bias.addcmul_(batch_sum, self.rate, value=1 / above.shape[1])
