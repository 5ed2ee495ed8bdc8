"""Projections that hand their products to the kernels."""

from torch import Tensor

from burstsweep.engine.rate.kernels.jobs import Correlate, FeedBack, Forward
from burstsweep.engine.rate.kernels.launch import fit, launch, scratch
from burstsweep.engine.rate.projections import Dense, Learner, Sgd


class TunedDense(Dense):
    """Kernels see bare addresses, so whatever is not exactly as they expect goes to torch."""

    def forward(self, weight: Tensor, bias: Tensor | None, below: Tensor) -> Tensor:
        below = below.contiguous()
        members, batch, rows, columns = shape = self._shape(below)
        operands = [(weight, rows, columns), (below, batch, columns)]
        if not fit(*operands, *([] if bias is None else [(bias, 1, rows)])):
            return super().forward(weight, bias, below)
        above = below.new_empty((members, batch, rows))
        offset = 0 if bias is None else bias.data_ptr()
        addresses = weight.data_ptr(), offset, below.data_ptr(), above.data_ptr()
        launch("forward", Forward(scratch(0, columns), *shape, *addresses), weight.dtype)
        return above

    def feed_back(self, weight: Tensor, above: Tensor) -> Tensor:
        above = above.contiguous()
        _, batch, rows, columns = self._shape(above)
        if not fit((weight, rows, columns), (above, batch, rows)):
            return super().feed_back(weight, above)
        return self._feed_back(weight, above)

    def feed_back_difference(
        self, weight: Tensor, other: Tensor, share: Tensor, above: Tensor
    ) -> Tensor:
        above = above.contiguous()
        _, batch, rows, columns = self._shape(above)
        matrices = (weight, rows, columns), (other, rows, columns)
        if not fit(*matrices, (share, 1, 1), (above, batch, rows)):
            return super().feed_back_difference(weight, other, share, above)
        return self._feed_back(weight, above, other, share)

    def correlate(self, above: Tensor, below: Tensor) -> Tensor:
        result = above.new_empty((len(above), *self.weight_shape))
        return result if self._correlate(above, below, result) else super().correlate(above, below)

    def plain_step(self, weight: Tensor, above: Tensor, below: Tensor, rate: Tensor) -> None:
        if not self._correlate(above, below, weight, rate):
            super().plain_step(weight, above, below, rate)

    def momentum_step(self, layer: Learner, above: Tensor, below: Tensor, sgd: Sgd) -> None:
        if not self._correlate(above, below, layer.weight, *sgd, *layer[1:]):
            super().momentum_step(layer, above, below, sgd)

    def _shape(self, rates: Tensor) -> tuple[int, int, int, int]:
        members, batch, _ = rates.shape
        return members, batch, self.above, self.below

    def _feed_back(self, weight: Tensor, above: Tensor, *taken: Tensor) -> Tensor:
        members, batch, rows, columns = shape = self._shape(above)
        below = above.new_empty((members, batch, columns))
        addresses = [tensor.data_ptr() for tensor in (weight, above, below, *taken)]
        launch("feed_back", FeedBack(scratch(0, rows + columns), *shape, *addresses), weight.dtype)
        return below

    def _correlate(self, above: Tensor, below: Tensor, *state: Tensor) -> bool:
        """`state` is as much of `Correlate`, from `weight` on, as the job needs."""
        above, below = above.contiguous(), below.contiguous()
        _, batch, rows, columns = shape = self._shape(above)
        sizes = (rows, columns), *[(1, 1)] * 4, (rows, columns), (1, rows), (1, rows)
        operands = [(tensor, *size) for tensor, size in zip(state, sizes, strict=False)]
        if not fit((above, batch, rows), (below, batch, columns), *operands):
            return False
        addresses = [tensor.data_ptr() for tensor in (above, below, *state)]
        job = Correlate(scratch(batch, rows + columns), *shape, *addresses)
        launch("correlate", job, above.dtype)
        return True
