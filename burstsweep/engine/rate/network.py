"""A stack of networks of one shape, and the step that trains it."""

import contextlib
import functools
import math
from collections.abc import Iterator, Mapping, Sequence

import torch
from torch import Tensor

from burstsweep.engine.rate.activations import ACTIVATIONS, OUTPUTS, Activation
from burstsweep.engine.rate.convolution import wire
from burstsweep.engine.rate.kernels import gather, tuned
from burstsweep.engine.rate.optimisers import optimiser_for
from burstsweep.engine.rate.projections import Dense, Projection, move
from burstsweep.engine.rate.rule import Activity, ByLayer, Credit, Rule
from burstsweep.engine.rate.settings import RateSettings, StackSettings, as_column
from burstsweep.engine.rate.synapses import Synapses, Update
from burstsweep.engine.streams import stream

PROBE_BATCH = 32


def architecture(settings: RateSettings, inputs: tuple[int, ...], classes: int) -> list[Projection]:
    return wire(inputs, settings.conv_layers, [*settings.dense_widths(), classes])


class Network:
    """Layers are numbered as in the paper: 0 is the input and `top` the output.

    `W[l]` drives layer l from below, and `f[l]` is that layer's activation. `Y[l]` feeds back to
    hidden layer l from above. Every tensor has a leading member axis, and nothing is ever summed
    across it.
    """

    def __init__(
        self,
        rule: Rule,
        members: Sequence[RateSettings],
        projections: Sequence[Projection],
        *,
        device: torch.device | str = "cpu",
        dtype: torch.dtype = torch.float32,
    ) -> None:
        self.rule = rule
        self.device, self.dtype = torch.device(device), dtype
        self.seeds = [member.seed for member in members]
        self.settings = StackSettings(members, self.device, dtype)
        self._members = [member.of_the_network() for member in members]
        self._settings = s = StackSettings(self._members, self.device, dtype)
        self.top = len(projections)
        self.hidden = range(self.top - 1, 0, -1)  # In the order in which errors travel.
        self.output = OUTPUTS[s.output]
        self.f: dict[int, Activation] = dict.fromkeys(self.hidden, ACTIVATIONS[s.activation])
        self.f[self.top] = self.output

        self._projections = dict(enumerate(projections, 1))
        self.W = {l: self._initial_w(l) for l in self._projections}
        self._own: dict[str, ByLayer] = {"W": self.W}
        self._y = self._initial_y()
        self.y_was_read = False
        self._own |= rule.connect(self)

        self._noise_sizes = dict(rule.noise_sizes(self))
        self._dropped = self.hidden if s.is_on("dropout") else range(0)
        self.draw_sizes = {f"noise {key!r}": size for key, size in self._noise_sizes.items()}
        self.draw_sizes |= {f"dropout {l}": self.size(l) for l in self._dropped}
        """The N(0, 1) draws that a step needs for each example, by the name of their stream."""
        self._dropped_below = torch.special.ndtri(s.dropout.double()).to(dtype)
        self._kept_share = 1 - s.dropout

        self.optimiser = optimiser_for(s, decays_biases=rule.decays_biases)
        self._mirrors = self._kolen_pollack_shares()
        for name, weights in self._optimised().items():
            for l, synapses in weights.items():
                self.optimiser.adopt(synapses, name, l)
        gather([tensor for _, tensor in self.tensors()])

    def __getitem__(self, name: str) -> ByLayer:
        self.y_was_read |= name == "Y"
        return self._own[name]

    @property
    def Y(self) -> ByLayer:
        self.y_was_read = True
        return self._y

    @Y.setter
    def Y(self, feedback: ByLayer) -> None:
        self._y = feedback

    def size(self, layer: int) -> int:
        return self.W[layer].projection.above if layer else self.W[1].projection.below

    def is_dense(self, layer: int) -> bool:
        return layer > len(self._settings.conv_layers)

    def transposed_feedback(self) -> ByLayer:
        """The feedback of backprop, −W⁺ᵀ, as a view that follows W."""
        return {l: -self.W[l + 1].T for l in self.hidden}

    def initial_scale(self, layer: int) -> Tensor:
        """The deviation of W[layer] at the start: `init_gain` times He's, or else Xavier's."""
        projection = self._projections[layer]
        is_rectified = self.f[layer].is_rectified
        fan = projection.weight_shape[1] if is_rectified else projection.fan_in_plus_fan_out
        scales = [member.init_gain * math.sqrt(2 / fan) for member in self._members]
        return as_column(scales, self.device, self.dtype)

    def random(self, name: str, projection: Projection, scale: Tensor | float) -> Synapses:
        """Upward synapses from N(0, scale²), drawn from each member's stream called `name`."""
        weight = self._normal(projection.weight_shape, name) * scale
        return Synapses(tuned(projection, self.device), weight)

    def synapses(self, matrix: Tensor, bias: Tensor | None = None) -> Synapses:
        """Dense synapses from a `matrix` (members, post, pre) and a `bias` (members, 1, post)."""
        projection = tuned(Dense(matrix.shape[2], matrix.shape[1]), self.device)
        return Synapses(projection, matrix.contiguous(), bias).copy()

    def draws(self, batch: int, *name: str | int, dropout: bool = True) -> list[Tensor]:
        """The `draws` for one sweep, from each member's streams called `name`."""
        sizes = list(self.draw_sizes.items())[: None if dropout else len(self._noise_sizes)]
        return [self._normal((batch, size), kind, *name) for kind, size in sizes]

    def forward(
        self, inputs: Tensor, noise: Sequence[Tensor] = (), draws: Sequence[Tensor] = ()
    ) -> Activity:
        """`noise` is added to the output of layers 0 to `top` − 1. `draws` follow `draw_sizes`."""
        for_dropout = zip(self._dropped, draws[len(self._noise_sizes) :], strict=False)
        masks = {l: (draw > self._dropped_below) / self._kept_share for l, draw in for_dropout}
        rule_noise = dict(zip(self._noise_sizes, draws, strict=False))
        return self._sweep(Activity({0: inputs}, {}, {}, rule_noise, masks, noise), {})

    def forward_again(
        self,
        activity: Activity,
        *,
        inputs: Tensor | None = None,
        added: Mapping[int, Tensor] | None = None,
    ) -> Activity:
        """A sweep with the same noise and dropout, but other `inputs`, or `added[l]` on v[l]."""
        e = {0: activity.e[0] if inputs is None else inputs}
        again = Activity(e, {}, {}, activity.noise, activity.dropout_masks, activity.input_noise)
        return self._sweep(again, added or {})

    def predict(self, inputs: Tensor) -> Tensor:
        """The outputs by which the network is judged, without noise or dropout."""
        return self.rule.prediction(self, self.forward(inputs))

    def output_error(self, activity: Activity, target: Tensor) -> Tensor:
        """−∂loss/∂v at the output."""
        return self.output.error(activity.v[self.top], activity.e[self.top], target)

    def back(self, activity: Activity, layer: int, x: Tensor) -> Tensor:
        """J(x): carries `x` back through the layer's dropout and activation."""
        return self.f[layer].back(activity.masked(layer, x), activity.v[layer], activity.e[layer])

    def smoothed(self, target: Tensor) -> Tensor:
        """1 − ε for the label, with ε shared among the other classes."""
        if not self._settings.is_on("label_smoothing"):
            return target
        epsilon = self._settings.label_smoothing
        return target * (1 - epsilon) + (1 - target) * (epsilon / max(target.shape[2] - 1, 1))

    def step(
        self,
        inputs: Tensor,
        target: Tensor,
        noise: Sequence[Tensor] = (),
        draws: Sequence[Tensor] = (),
    ) -> Tensor:
        """Learn from one batch. Returns the prediction from before the step."""
        s = self._settings
        if len(draws) != len(self.draw_sizes):
            raise ValueError(f"a step of this network needs `draws` for {self.draw_sizes}")
        # Members of one seed share a batch as one expanded tensor, which a rule could not `view`.
        activity = self.forward(inputs.contiguous(), noise, draws)
        prediction = self.rule.prediction(self, activity)
        target = self.smoothed(target) if s.teacher else activity.e[self.top]
        credit = self.rule.credit(self, activity, target)
        # Each pass starts where the last one ended, on weights that are still in the cache.
        for change in reversed(credit.changes):
            change.apply()
        if s.is_on("lr") or s.is_on("weight_decay"):
            self.optimiser.begin_step()
            for update in self.updates(activity, credit).values():
                self.optimiser.apply(update)
            if s.optimiser == "sgd":
                self._mirror_velocities()
        self.rule.after_step(self)
        return prediction

    def realign(
        self, inputs: Tensor, noise: Sequence[Tensor], draws: Sequence[Tensor] = ()
    ) -> None:
        """Take only the plain steps of weights other than W, without a teacher."""
        activity = self.forward(inputs.contiguous(), noise, draws)
        for change in self.rule.credit(self, activity, activity.e[self.top]).changes:
            if all(change.synapses.weight is not W.weight for W in self.W.values()):
                change.apply()
        self.rule.after_step(self)

    def updates(self, activity: Activity, credit: Credit) -> dict[Synapses, Update]:
        """What the optimiser gets: the sum of the terms for each set of synapses."""
        terms = {
            W: [Update(W, credit.d[l], credit.pre.get(l, activity.sent[l - 1]))]
            for l, W in reversed(self.W.items())
        }
        for update in credit.updates:
            if update.synapses not in self.optimiser.learners:
                raise ValueError("an Update needs W itself, or weights named in `Rule.optimised`")
            terms.setdefault(update.synapses, []).append(update)
        if self._settings.optimiser != "sgd":
            for weights, share in self._mirrors:
                for l, synapses in weights.items():
                    terms.setdefault(synapses, []).extend(
                        Update(synapses, term.pre, term.post * -share)
                        for term in terms[self.W[l + 1]]
                    )
        return {synapses: Update.sum(parts) for synapses, parts in terms.items()}

    def weights(self) -> Iterator[tuple[str, Tensor]]:
        """The part of `tensors` that is not the optimiser's."""
        for name, weights in self._own.items():
            for l, synapses in weights.items():
                yield f"{name}.{l}.weight", synapses.weight
                if synapses.bias is not None:
                    yield f"{name}.{l}.bias", synapses.bias

    def tensors(self) -> Iterator[tuple[str, Tensor]]:
        """The whole state, by name. These are the live tensors: writing to them loads a state."""
        yield from self.weights()
        yield from self.optimiser.state.items()

    @contextlib.contextmanager
    def rehearsal(self) -> Iterator[None]:
        """Whatever happens to the weights in here is undone afterwards."""
        saved = [(tensor, tensor.clone()) for _, tensor in self.weights()]
        try:
            yield
        finally:
            for tensor, before in saved:
                tensor.copy_(before)

    @property
    def acts_after_steps(self) -> bool:
        return type(self.rule).after_step is not Rule.after_step

    @functools.cached_property
    def uses_y(self) -> bool:
        """Whether the rule reads Y, which one made-up batch shows."""
        batch = min(self._settings.batch_size, PROBE_BATCH)
        inputs = self._normal((batch, self.size(0)), "uses Y")
        activity = self.forward(inputs, draws=self.draws(batch))
        self.rule.credit(self, activity, torch.zeros_like(activity.e[self.top]))
        self.rule.prediction(self, activity)
        self.rule.own_metrics(self, activity, activity.e[self.top])
        self.rule.alignments(self)
        with self.rehearsal():
            self.rule.after_step(self)
        return self.y_was_read

    def _normal(self, shape: tuple[int, int], *name: str | int) -> Tensor:
        draws = [torch.randn(shape, generator=stream(seed, *name)) for seed in self.seeds]
        return torch.stack(draws).to(self.device, self.dtype)

    def _initial_w(self, layer: int) -> Synapses:
        # The output layer has a name of its own, so that networks of any depth share it.
        name = "W output" if layer == self.top else f"W{layer}"
        W = self.random(name, self._projections[layer], self.initial_scale(layer))
        W.bias = W.weight.new_zeros(len(self.seeds), 1, W.weight.shape[1])
        return W

    def _initial_y(self) -> ByLayer:
        s = self._settings
        if s.feedback == "symmetric":
            return self.transposed_feedback()
        scales = {
            l: s.y_scale if s.y_ratio is None else s.y_ratio * self.initial_scale(l + 1)
            for l in self.hidden
        }
        if s.feedback == "sign":
            return {l: self.W[l + 1].T.sign() * -scale for l, scale in scales.items()}
        self._own["Y"] = {
            l: self.random(f"Y{l}", self.W[l + 1].projection, scale).T
            for l, scale in scales.items()
        }
        return self._own["Y"]

    def _sweep(self, activity: Activity, added: Mapping[int, Tensor]) -> Activity:
        e, v, sent, noise = activity.e, activity.v, activity.sent, activity.input_noise
        for l, W in self.W.items():
            rates = activity.masked(l - 1, e[l - 1])
            sent[l - 1] = rates + noise[l - 1] if noise else rates
            v[l] = W @ sent[l - 1] + added[l] if l in added else W @ sent[l - 1]
            e[l] = self.f[l](v[l])
        return activity

    def _kolen_pollack_shares(self) -> list[tuple[ByLayer, Tensor]]:
        """Kolen and Pollack (1994): Y takes −(ΔW⁺)ᵀ and the same decay, so it nears −W⁺ᵀ."""
        if self._settings.feedback != "kolen_pollack":
            return []
        return [(self._y, torch.ones_like(self._settings.lr)), *self.rule.shares_of_y(self)]

    def _optimised(self) -> dict[str, ByLayer]:
        mirrored = [] if self._settings.optimiser == "sgd" else [w for w, _ in self._mirrors]
        return {
            name: weights
            for name, weights in self._own.items()
            if name in ("W", *self.rule.optimised) or weights in mirrored
        }

    def _mirror_velocities(self) -> None:
        """The velocity of `sgd` holds no decay, so Y can use that of W and needs none itself."""
        lr, decay = self.optimiser.lr, self._settings.weight_decay
        for weights, share in self._mirrors:
            for l, synapses in weights.items():
                velocity = self.optimiser.learners[self.W[l + 1]].velocity
                move(synapses.weight, velocity, lr * -share, decay)
