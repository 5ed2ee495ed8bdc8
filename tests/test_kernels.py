"""The CPU kernels against the plain torch path."""

import os
import subprocess
import sys

import pytest
import torch
from polars.testing import assert_frame_equal
from support import numbers, train

from burstsweep.engine.rate.kernels.dense import TunedDense
from burstsweep.engine.rate.projections import Dense, Learner, Sgd
from burstsweep.engine.rate.rules.burstccn import logit_link_excess

# Members, batch, rows and columns, on both sides of the edges of a tile.
SHAPES = [(1, 1, 1, 1), (2, 32, 64, 32), (3, 7, 10, 45), (1, 33, 131, 70), (2, 70, 9, 33)]


def every_product(projection, members, batch, rows, columns, dtype, keep=slice(None)):
    generator = torch.Generator().manual_seed(0)

    def draw(*shape):
        return torch.randn(members, *shape, generator=generator, dtype=dtype)[keep].clone()

    W, other, velocity = (draw(rows, columns) for _ in range(3))
    below, above = draw(batch, columns), draw(batch, rows)
    layer = Learner(W, velocity, draw(1, rows), draw(1, rows))
    sgd = Sgd(*(draw(1, 1) for _ in range(4)))
    wiring = projection(columns, rows)
    found = [
        wiring.forward(W, layer.bias, below),
        wiring.forward(W, None, below),
        wiring.feed_back(W, above),
        wiring.feed_back_difference(W, other, sgd.lr, above),
        wiring.correlate(above, below),
    ]
    wiring.plain_step(other, above, below, sgd.lr)
    wiring.momentum_step(layer, above, below, sgd)
    return [*found, other, *layer]


@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float32, 5e-5), (torch.float64, 1e-12)])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_the_products_equal_torchs(shape, dtype, tolerance):
    tuned, plain = (every_product(kind, *shape, dtype) for kind in (TunedDense, Dense))
    torch.testing.assert_close(tuned, plain, atol=tolerance, rtol=tolerance)


def test_a_member_gets_the_same_bits_in_any_stack():
    shape = (3, 7, 10, 45, torch.float32)
    stacked = [tensor[1:2] for tensor in every_product(TunedDense, *shape)]
    alone = every_product(TunedDense, *shape, keep=slice(1, 2))
    torch.testing.assert_close(stacked, alone, atol=0, rtol=0)


def test_operands_that_a_kernel_cannot_read_go_to_torch():
    turned, rates = torch.randn(1, 5, 4).mT, torch.randn(1, 3, 5)
    torch.testing.assert_close(TunedDense(5, 4).forward(turned, None, rates), rates @ turned.mT)
    with pytest.raises(RuntimeError):
        TunedDense(5, 4).forward(torch.randn(1, 4, 5), None, torch.randn(1, 3, 6))


def test_the_link_keeps_its_digits_from_tiny_to_saturating_potentials():
    sizes = torch.logspace(-20, 6, 301)
    u = torch.cat([sizes, -sizes, torch.tensor([0, torch.inf, torch.nan])]).repeat(3, 1, 1)
    e = torch.rand(u.shape, generator=torch.Generator().manual_seed(0))
    p_b = torch.tensor([0.1, 0.5, 0.8]).view(3, 1, 1)
    exact = logit_link_excess(u.double(), e.double(), p_b.double()).float()
    torch.testing.assert_close(
        logit_link_excess(u, e, p_b), exact, atol=0, rtol=3e-6, equal_nan=True
    )


@pytest.mark.parametrize("preset", ["ann", "burstccn", "burstccn_tied", "burstprop", "edn"])
def test_float32_training_follows_the_plain_path(preset, blobs, monkeypatch):
    tuned = train(f"mnist_{preset}", "tuned", width=40, lr=0.3)
    monkeypatch.setenv("BURSTSWEEP_KERNELS", "0")
    plain = train(f"mnist_{preset}", "plain", width=40, lr=0.3)
    assert tuned["test_loss"][-1] < tuned["test_loss"][0]
    assert not tuned["test_loss"].equals(plain["test_loss"]), "both took the same path"
    assert_frame_equal(numbers(tuned), numbers(plain), rel_tol=1e-3, abs_tol=0.05)
    assert_frame_equal(tuned.select("test_loss"), plain.select("test_loss"), rel_tol=1e-5)


@pytest.mark.slow
def test_the_kernels_work_on_a_cpu_without_wide_vectors(tmp_path):
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "pytest", __file__, "-k", "products or link"]
    done = subprocess.run(command, env=os.environ | generic, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
