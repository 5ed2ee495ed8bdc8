"""The three products of a dense layer, tile by tile, and BurstCCN's link.

Every number in a product is one chain of multiply-adds in index order, whatever the tile, the
member's place in its stack and the number of threads.
"""

from typing import Any

from numba import float32, types
from numba.core import cgutils
from numba.extending import intrinsic

from burstsweep.engine.rate.kernels.tiles import (
    ROWS,
    at,
    column,
    load,
    multiply_add,
    prefetch,
    row,
    scalar,
    store,
    store_transposed,
    width,
    zeros,
)

DEPTH = 64  # Rows of W that `feed_back` takes at a time, so that its operands stay in level 1.


@intrinsic
def _given(_: Any, pointer: types.CPointer) -> Any:
    return types.boolean(pointer), lambda _, builder, __, a: cgutils.is_not_null(builder, a[0])


def forward(task: Any) -> None:
    """Vectors run along the batch, so W is read as it lies and only the activities are turned."""
    job = task[0]
    batch, rows, columns, turned = job.batch, job.rows, job.columns, job.scratch
    span = width(job.weight)
    for member in range(job.members):
        W = at(job.weight, member * rows * columns)
        for b in range(0, batch, span):
            below = at(job.below, (member * batch + b) * columns)
            above = at(job.above, (member * batch + b) * rows)
            for i in range(0, span, ROWS):
                for c in range(0, columns, span):
                    tile = load(at(below, i * columns + c), columns, batch - b - i, columns - c)
                    store_transposed(tile, at(turned, c * span + i), span, span, ROWS)
            for r in range(0, rows, ROWS):
                total = zeros(W)
                for c in range(columns):
                    prefetch(at(W, (r + ROWS) * columns + c * ROWS))
                    weights = column(at(W, r * columns + c), columns, rows - r)
                    total = multiply_add(weights, row(at(turned, c * span), span), total)
                if _given(job.bias):
                    total = total + column(at(job.bias, member * rows + r), 1, rows - r)
                store_transposed(total, at(above, r), rows, batch - b, rows - r)


def feed_back(task: Any) -> None:
    job = task[0]
    batch, rows, columns, panel = job.batch, job.rows, job.columns, job.scratch
    span = width(job.weight)
    for member in range(job.members):
        W, other = at(job.weight, member * rows * columns), at(job.other, member * rows * columns)
        above, below = at(job.above, member * batch * rows), at(job.below, member * batch * columns)
        for first in range(0, rows, DEPTH):
            depth = min(DEPTH, rows - first)
            ahead = (first + DEPTH) * columns
            for c in range(0, columns, span):
                for r in range(0, depth, ROWS):
                    corner = (first + r) * columns + c
                    tile = load(at(W, corner), columns, depth - r, columns - c)
                    if _given(job.other):
                        taken = load(at(other, corner), columns, depth - r, columns - c)
                        tile = tile - scalar(at(job.share, member)) * taken
                    store(tile, at(panel, r * span), span, ROWS, span)
                second = other if _given(job.other) else W
                for b in range(0, batch, ROWS):
                    out = at(below, b * columns + c)
                    total = load(out, columns, batch - b, columns - c) if first else zeros(W)
                    for r in range(depth):
                        prefetch(at(W, ahead))
                        prefetch(at(second, ahead))
                        ahead += ROWS
                        rates = column(at(above, b * rows + first + r), rows, batch - b)
                        total = multiply_add(rates, row(at(panel, r * span), span), total)
                    store(total, out, columns, batch - b, columns - c)


def correlate(task: Any) -> None:
    """Each tile of the sum over the batch goes from the registers straight into the weights."""
    job = task[0]
    batch, rows, columns = job.batch, job.rows, job.columns
    span = width(job.weight)
    padded = (batch + ROWS - 1) // ROWS * ROWS
    job.scratch[0] = 1 / batch
    panels = at(job.scratch, span)
    for member in range(job.members):
        W, m = at(job.weight, member * rows * columns), at(job.velocity, member * rows * columns)
        above, below = at(job.above, member * batch * rows), at(job.below, member * batch * columns)
        for c in range(0, columns, span):
            for b in range(0, batch, ROWS):
                tile = load(at(below, b * columns + c), columns, batch - b, columns - c)
                store(tile, at(panels, c * padded + b * span), span, ROWS, span)
        second = m if _given(job.velocity) else W
        for r in range(0, rows, ROWS):
            ahead = (r + ROWS) * columns
            for c in range(0, columns, span):
                total = zeros(W)
                for b in range(batch):
                    prefetch(at(W, ahead))
                    prefetch(at(second, ahead))
                    ahead += ROWS
                    rates = column(at(above, b * rows + r), 1, rows - r)
                    total = multiply_add(rates, row(at(panels, c * padded + b * span), span), total)
                corner = r * columns + c
                if _given(job.lr):
                    step = total * scalar(job.scratch)
                    total = load(at(W, corner), columns, rows - r, columns - c)
                    if _given(job.velocity):
                        old = load(at(m, corner), columns, rows - r, columns - c)
                        step = multiply_add(scalar(at(job.momentum, member)), old, step)
                        store(step, at(m, corner), columns, rows - r, columns - c)
                        total = total - scalar(at(job.decay, member)) * total
                    total = multiply_add(scalar(at(job.lr, member)), step, total)
                store(total, at(W, corner), columns, rows - r, columns - c)
        if _given(job.bias):
            for r in range(0, rows, span):
                total = zeros(W)
                for b in range(batch):
                    total = total + row(at(above, b * rows + r), rows - r)
                bias, m = at(job.bias, member * rows + r), at(job.bias_velocity, member * rows + r)
                momentum, total = scalar(at(job.momentum, member)), total * scalar(job.scratch)
                step, old = multiply_add(momentum, row(m, rows - r), total), row(bias, rows - r)
                old = old - scalar(at(job.bias_decay, member)) * old
                store(step, m, rows, 1, rows - r)
                store(multiply_add(scalar(at(job.lr, member)), step, old), bias, rows, 1, rows - r)


def logit_link_excess(task: Any) -> None:
    """tanh(4y) is the Padé fraction of tanh(y) doubled twice, so the loop has one division."""
    job = task[0]
    one, two, limit = float32(1), float32(2), float32(2.5)
    for member in range(job.members):
        p_b, start = job.setting[member], member * job.size
        scale, skew = two * p_b * (one - p_b), two * p_b - one
        gain = float32(0.25) / scale
        u, e, d = at(job.x, start), at(job.y, start), at(job.result, start)
        for i in range(job.size):
            y = u[i] * (one - e[i]) * gain
            y = limit if y > limit else -limit if y < -limit else y
            s = y * y
            top = y * (float32(945) + s * (float32(105) + s))
            bottom = float32(945) + s * (float32(420) + float32(15) * s)
            for _ in range(2):
                top, bottom = two * top * bottom, top * top + bottom * bottom
            d[i] = scale * (top / (bottom + skew * top)) * e[i]
