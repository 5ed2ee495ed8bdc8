"""What each kernel is told. Arrays are contiguous, with a leading member axis."""

from typing import Annotated, NamedTuple

Address = Annotated[int, "of the first number in an array, or 0 for none"]


class Forward(NamedTuple):
    """above = below Wᵀ + bias."""

    scratch: Address
    members: int
    batch: int
    rows: int
    columns: int
    weight: Address
    bias: Address
    below: Address
    above: Address


class FeedBack(NamedTuple):
    """below = above (W − share·other)."""

    scratch: Address
    members: int
    batch: int
    rows: int
    columns: int
    weight: Address
    above: Address
    below: Address
    other: Address = 0
    share: Address = 0


class Correlate(NamedTuple):
    """With g = aboveᵀ below: `momentum_step` given a velocity, `plain_step` given lr, or W = g."""

    scratch: Address
    members: int
    batch: int
    rows: int
    columns: int
    above: Address
    below: Address
    weight: Address
    lr: Address = 0
    momentum: Address = 0
    decay: Address = 0
    bias_decay: Address = 0
    velocity: Address = 0
    bias: Address = 0
    bias_velocity: Address = 0


class Elementwise(NamedTuple):
    """result = f(x, y, setting), with one setting for each member."""

    members: int
    size: int
    x: Address
    y: Address
    setting: Address
    result: Address
