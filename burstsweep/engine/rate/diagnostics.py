"""How close a rule's updates and weights are to those of backprop."""

from collections.abc import Collection

import torch
from torch import Tensor

from burstsweep.engine.rate.network import Network
from burstsweep.engine.rate.rule import ByLayer
from burstsweep.engine.rate.rules.ann import propagate


def diagnose(net: Network, inputs: Tensor, target: Tensor) -> dict[str, Tensor]:
    """Angles in degrees and mean |u|, one value per member, with the teacher on and noise off."""
    activity = net.forward(inputs)
    credit = net.rule.credit(net, activity, target)

    def updates(d: dict[int, Tensor]) -> dict[int, Tensor]:
        return {l: W.projection.correlate(d[l], activity.e[l - 1]) for l, W in net.W.items()}

    own = updates(credit.d)
    transposed = net.transposed_feedback()
    found = {}
    for name, Y in (("angle_to_backprop", transposed), ("angle_to_feedback_alignment", net.Y)):
        by_layer, found[name] = angles(own, updates(propagate(net, activity, target, Y)))
        found |= {f"{name}_layer_{l}": angle for l, angle in by_layer.items()}
    if net.hidden:
        pairs = {"w_y_angle": (transposed, net.Y), **net.rule.alignments(net)}
        found |= {name: angles(_values(a), _values(b))[1] for name, (a, b) in pairs.items()}
    if credit.apical:
        found["apical_magnitude"] = _mean_magnitude(credit.apical.values())
        untaught = net.rule.credit(net, activity, activity.e[net.top])
        found["apical_magnitude_no_teacher"] = _mean_magnitude(untaught.apical.values())
    return found


def angles(a: dict[int, Tensor], b: dict[int, Tensor]) -> tuple[dict[int, Tensor], Tensor]:
    """The angle in each layer, and that of all layers joined. NaN where a vector is zero."""
    pairs = {l: (a[l].flatten(1).double(), b[l].flatten(1).double()) for l in a}
    return {l: _angle([pair]) for l, pair in pairs.items()}, _angle(pairs.values())


def _angle(pairs: Collection[tuple[Tensor, Tensor]]) -> Tensor:
    def length(parts: list[Tensor]) -> Tensor:
        return torch.stack([part.norm(dim=1) for part in parts]).norm(dim=0)

    # From the chord between the unit vectors: acos of the dot product loses small angles.
    length_a, length_b = length([a for a, _ in pairs]), length([b for _, b in pairs])
    ratio = (length_a / length_b).unsqueeze(1)
    chord = length([torch.addcmul(a, b, ratio, value=-1) for a, b in pairs]) / length_a
    return torch.rad2deg(2 * torch.asin((chord / 2).clamp(max=1)))


def _values(weights: ByLayer) -> dict[int, Tensor]:
    return {l: synapses.values() for l, synapses in weights.items()}


def _mean_magnitude(potentials: Collection[Tensor]) -> Tensor:
    return torch.cat([u.flatten(1) for u in potentials], dim=1).abs().double().mean(1)
