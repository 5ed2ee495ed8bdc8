"""A Weights & Biases sweep file, rewritten as a study file."""

import logging
from dataclasses import replace
from itertools import product
from typing import Any, Literal

from pydantic import Field, PositiveInt, TypeAdapter, ValidationError

from burstsweep.config.document import Document, Keys
from burstsweep.config.parameters import Parameter
from burstsweep.config.presets import presets
from burstsweep.errors import InputError, did_you_mean
from burstsweep.schema import Schema

log = logging.getLogger(__name__)

MEANINGLESS_HERE = ("program", "command", "entity", "project", "name")
MEANINGLESS_PARAMETERS = ("run_name", "working_directory", "require_gpu", "log_frequency")
TRIALS_WITHOUT_CAP = 20

# The names in the training script of Greedy et al., in lower case.
RENAMED = {
    "model_type": "rule",
    "n_epochs": "epochs",
    "n_hidden_layers": "hidden_layers",
    "n_hidden_units": "width",
    "feedforward_noise": "input_noise",
    "y_mode": "feedback",
    "no_teaching_signal": "teacher",
}
Y_MODES = {"random_init": "random", "tied": "symmetric"}
Q_MODES = ("random_init", "symmetric_init", "tied")


class Metric(Schema):
    name: str
    goal: Literal["minimize", "maximize"] = "minimize"
    target: float | None = None


class EarlyTerminate(Schema):
    type: Literal["hyperband"]
    min_iter: PositiveInt | None = None
    max_iter: PositiveInt | None = None
    s: int | None = Field(None, ge=1, le=100)
    eta: float = Field(3.0, ge=1.01)
    strict: Literal[False] = False


class Sweep(Schema):
    method: Literal["bayes", "random", "grid"]
    parameters: dict[str, Parameter]
    metric: Metric | None = None
    early_terminate: EarlyTerminate | None = None
    run_cap: PositiveInt | None = None
    description: str = ""


def is_sweep(document: Document) -> bool:
    return document.get("models") is None and any(map(document.get, ("method", "program")))


def sweep_as_study(document: Document) -> Document:
    kept = {
        key: value for key, value in document.data.items() if key.lower() not in MEANINGLESS_HERE
    }
    sweep = replace(document, data=kept).check(Sweep)
    parameters = {name.lower(): parameter for name, parameter in sweep.parameters.items()}
    ignored = [key for key in document.data if key not in kept]
    ignored += [name for name in MEANINGLESS_PARAMETERS if parameters.pop(name, None)]
    if ignored:
        log.warning("These keys mean nothing here and are ignored: %s", ", ".join(ignored))

    search = _search_block(sweep, document)
    if "seed" in parameters and (seeds := parameters["seed"].values):
        log.warning(
            "seed is not searched: each trial is scored by its mean over %d seeds", len(seeds)
        )
        search["seeds"] = len(seeds)
        del parameters["seed"]
    translated = _Translation(document, parameters).parameters()
    rule = translated.get("rule", {}).get("value", "burstccn")
    label = str(rule).lower() if "values" not in translated.get("rule", {}) else "model"
    preset = f"mnist_{label}" if f"mnist_{label}" in presets() else "mnist_burstccn"
    study = {
        "description": sweep.description,
        "models": {label: preset},
        "parameters": translated,
        "search": search,
        "skip_impossible": True,
    }
    return Document(document.path, study, document.lines | _moved_lines(document))


def _moved_lines(document: Document) -> dict[Keys, int]:
    moves: dict[Keys, Keys] = {
        ("parameters", new): ("parameters", old) for old, new in RENAMED.items()
    }
    moves |= {("search", "metric"): ("metric",), ("search", "method"): ("method",)}
    return {new: document.lines[old] for new, old in moves.items() if old in document.lines}


def _search_block(sweep: Sweep, document: Document) -> dict[str, Any]:
    search: dict[str, Any] = {"method": sweep.method, "start_from_preset": False, "rungs": []}
    search["trials"] = sweep.run_cap
    if sweep.run_cap is None and sweep.method != "grid":
        log.warning("The sweep has no run_cap; it stops at %d, or at trials=N", TRIALS_WITHOUT_CAP)
        search["trials"] = TRIALS_WITHOUT_CAP
    if sweep.metric:
        search |= _objective(sweep.metric)
    if stopping := sweep.early_terminate:
        rungs = _rungs(stopping, document.where("early_terminate"))
        search |= {"rungs": rungs, "reduction_factor": stopping.eta}
    return search


def _objective(metric: Metric) -> dict[str, Any]:
    objective = {"metric": metric.name, "goal": metric.goal, "target": metric.target}
    words = metric.name.lower().replace("/", "_").replace(" ", "_").split("_")
    if not {"test", "val", "valid", "validation"}.intersection(words):
        return objective
    if {"acc", "accuracy"}.intersection(words):
        flipped = "minimize" if metric.goal == "maximize" else "maximize"
        target = metric.target
        if target is not None:
            target = 100 - (target * 100 if target <= 1 else target)
        objective = {"metric": "validation_error", "goal": flipped, "target": target}
    elif measure := {"error", "loss"}.intersection(words):
        objective["metric"] = f"validation_{min(measure)}"
    if objective["metric"] != metric.name:
        log.warning(
            "The objective is %s in place of %s: searches never see the test set",
            objective["metric"],
            metric.name,
        )
    return objective


def _rungs(stopping: EarlyTerminate, where: str) -> list[int]:
    if stopping.min_iter and not stopping.max_iter:
        epochs = [stopping.min_iter * stopping.eta**power for power in range(100)]
    elif stopping.max_iter and stopping.s and not stopping.min_iter:
        epochs = [stopping.max_iter / stopping.eta ** (power + 1) for power in range(stopping.s)]
    else:
        raise InputError(f"{where}: early_terminate needs either min_iter, or max_iter and s")
    return sorted({int(epoch) for epoch in epochs if 1 <= epoch < 1_000_000})


class _Translation:
    """From the parameters of the authors' script to ours."""

    def __init__(self, document: Document, parameters: dict[str, Parameter]) -> None:
        self._document, self._left = document, dict(parameters)

    def parameters(self) -> dict[str, dict[str, Any]]:
        translated = {}
        if "y_mode" in self._left:
            modes = self._take_words("y_mode", Y_MODES)
            translated["feedback"] = _options([Y_MODES[mode] for mode in modes])
        if "no_teaching_signal" in self._left:
            translated["teacher"] = _options(
                [not on for on in self._take_flags("no_teaching_signal")]
            )
        # These switches decide what other parameters mean, so each becomes a bundle of settings.
        if {"q_mode", "q_learning"} & self._left.keys():
            modes = (
                self._take_words("q_mode", Q_MODES)
                if "q_mode" in self._left
                else ["symmetric_init"]
            )
            if "random_init" in modes and "q_scale" not in self._left:
                where = self._document.where("parameters", "q_mode")
                raise InputError(f"{where}: Q_mode random_init needs the parameter Q_scale")
            flags = self._take_flags("q_learning") if "q_learning" in self._left else [True]
            translated["q_mode"] = _options([_q_settings(*pair) for pair in product(modes, flags)])
        if "y_learning" in self._left:
            flags = self._take_flags("y_learning")
            translated["y_learning"] = _options([{} if on else {"y_lr": 0.0} for on in flags])
        renamed = {
            RENAMED.get(name, name): parameter.model_dump(exclude_unset=True)
            for name, parameter in self._left.items()
        }
        return renamed | translated

    def _take(self, name: str) -> list[Any]:
        parameter = self._left.pop(name)
        if parameter.distribution != "constant" and not parameter.choices:
            where = self._document.where("parameters", name)
            raise InputError(f"{where}: {name} supports only `value` or plain `values`")
        return parameter.choices or [parameter.value]

    def _take_words(self, name: str, known: Any) -> list[str]:
        words = [str(value).lower() for value in self._take(name)]
        for word in words:
            if word not in known:
                where = self._document.where("parameters", name)
                raise InputError(
                    f"{where}: {name}={word} is not supported. {did_you_mean(word, known)}"
                )
        return words

    def _take_flags(self, name: str) -> list[bool]:
        try:
            return TypeAdapter(list[bool]).validate_python(self._take(name))
        except ValidationError:
            where = self._document.where("parameters", name)
            raise InputError(f"{where}: {name} should be true or false") from None


def _options(values: list[Any]) -> dict[str, Any]:
    return {"value": values[0]} if len(values) == 1 else {"values": values}


def _q_settings(mode: str, learning: bool) -> dict[str, Any]:
    if mode == "tied":
        return {"q": "tied"}
    start = {"q_scale": None} if mode == "symmetric_init" else {}
    return {"q": "plastic" if learning else "fixed", **start}
