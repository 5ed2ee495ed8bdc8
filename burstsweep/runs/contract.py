"""What stacking, checkpoints, GPUs and reports assume of a rule, as checks."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from pydantic import ValidationError
from torch import Tensor

from burstsweep.engine.rate.diagnostics import diagnose
from burstsweep.engine.rate.network import Network, architecture
from burstsweep.engine.rate.rule import Rule
from burstsweep.runs.models import find_model

IMAGE, CLASSES, BATCH = (9, 8, 2), 3, 12
ARCHITECTURES: dict[str, dict[str, Any]] = {
    "dense": {"hidden_layers": 2, "width": 11},
    "convolutional": {
        "conv_layers": [{"channels": 3, "kernel": 3, "stride": 2}],
        "hidden_layers": 1,
        "width": 11,
    },
}


def check_rule(rule: type[Rule] | str | Path, **settings: Any) -> None:
    """Raises AssertionError, naming the broken promise, unless `rule` keeps the contract.

    `rule` is a class, a name or a file, and `settings` are the ones to check it with. A rule whose
    settings refuse `conv_layers` is checked on dense networks only.
    """
    found = rule if isinstance(rule, type) else find_model("rate", str(rule)).implementation
    assert issubclass(found, Rule)
    for kind, shape in ARCHITECTURES.items():
        try:
            case = _Case(found, shape | settings)
        except ValidationError:
            if kind == "dense":
                raise
            continue
        for check in CHECKS:
            try:
                check(case)
            except (AssertionError, RuntimeError, LookupError) as error:
                raise AssertionError(f"{found.name}, {kind}: {check.__doc__}\n{error}") from error


class _Case:
    def __init__(self, rule: type[Rule], settings: dict[str, Any]) -> None:
        self._rule = rule
        self._settings = rule.Settings.model_validate({"rule": rule.name} | settings)

    def network(self, *seeds: int, device: str = "cpu") -> Network:
        members = [
            self._settings.model_copy(update={"seed": seed, "lr": self._settings.lr / (1 + seed)})
            for seed in seeds
        ]
        layers = architecture(self._settings, IMAGE, CLASSES)
        return Network(self._rule(), members, layers, device=device, dtype=torch.float64)


def _batch(net: Network) -> tuple[Tensor, Tensor]:
    generators = [torch.Generator().manual_seed(seed) for seed in net.seeds]
    inputs = torch.stack([torch.rand(BATCH, math.prod(IMAGE), generator=g) for g in generators])
    targets = torch.eye(CLASSES)[torch.arange(BATCH) % CLASSES].repeat(len(net.seeds), 1, 1)
    return inputs.to(net.device, net.dtype), targets.to(net.device, net.dtype)


def _state(net: Network, member: int = 0) -> dict[str, Tensor]:
    return {name: tensor[member].clone() for name, tensor in net.tensors()}


def _trained(net: Network, steps: int = 3) -> Network:
    for _ in range(steps):
        net.step(*_batch(net))
    return net


def _credits_every_layer(case: _Case) -> None:
    """`credit` must give every layer a finite d in the shape of its activity."""
    net = case.network(0, 1)
    inputs, target = _batch(net)
    activity = net.forward(inputs)
    d = net.rule.credit(net, activity, target).d
    for l in net.W:
        assert l in d, f"layer {l} has no d"
        assert d[l].shape == activity.e[l].shape, f"d[{l}] has the shape {tuple(d[l].shape)}"
        assert d[l].isfinite().all(), f"d[{l}] is not finite"


def _credit_changes_nothing(case: _Case) -> None:
    """`credit` must change neither weights nor activity, since diagnostics call it too."""
    net = case.network(0)
    inputs, target = _batch(net)
    activity, before = net.forward(inputs), _state(net)
    net.rule.credit(net, activity, target)
    torch.testing.assert_close(_state(net), before, atol=0, rtol=0)
    fresh_inputs, fresh_target = _batch(net)
    fresh = net.forward(fresh_inputs)
    torch.testing.assert_close([activity.e, activity.v, target], [fresh.e, fresh.v, fresh_target])


def _follows_its_seed(case: _Case) -> None:
    """One seed must give one result. Draw random weights with `net.random`."""
    first, second = (_state(_trained(case.network(0))) for _ in range(2))
    torch.testing.assert_close(first, second, atol=0, rtol=0)


def _members_are_independent(case: _Case) -> None:
    """A member must not depend on its neighbours, even diverged ones. Never reduce over axis 0."""
    stack = case.network(2, 1, 0)
    stack.W[1].weight[0] = math.nan
    alone = _state(_trained(case.network(1)))
    torch.testing.assert_close(_state(_trained(stack), member=1), alone, atol=1e-12, rtol=0)


def _resumes_from_a_checkpoint(case: _Case) -> None:
    """All that changes must be among the weights that `connect` returns."""
    unbroken, resumed = _trained(case.network(0)), case.network(0)
    for (_, saved), (_, fresh) in zip(unbroken.tensors(), resumed.tensors(), strict=True):
        fresh.copy_(saved)
    torch.testing.assert_close(
        _state(_trained(resumed)), _state(_trained(unbroken)), atol=0, rtol=0
    )


def _stays_on_the_device(case: _Case) -> None:
    """A step must use no CPU tensor, and read no value back: no `.item()`, no `if tensor`."""
    net = _trained(case.network(0, 1, device="meta"), steps=1)
    diagnose(net, *_batch(net))


def _learns(case: _Case) -> None:
    """Repeating one batch must reduce its loss."""
    net = case.network(0)
    inputs, target = _batch(net)
    losses = [(net.step(inputs, target) - target).square().sum().item() for _ in range(60)]
    assert losses[-1] < losses[0], f"it went from {losses[0]:.4g} to {losses[-1]:.4g}"


CHECKS: tuple[Callable[[_Case], None], ...] = (
    _credits_every_layer,
    _credit_changes_nothing,
    _follows_its_seed,
    _members_are_independent,
    _resumes_from_a_checkpoint,
    _stays_on_the_device,
    _learns,
)
