"""From layers of given values to one model's checked settings."""

import functools
import logging
import operator
from dataclasses import dataclass

from pydantic import ValidationError

from burstsweep.config.document import explain
from burstsweep.config.given import OVERRIDE, Given, Layer
from burstsweep.engine.settings import Settings
from burstsweep.errors import InputError, did_you_mean
from burstsweep.runs.models import Model, find_model

log = logging.getLogger(__name__)


class ImpossibleError(InputError):
    """Each value is valid, but they cannot be combined."""


@dataclass(frozen=True)
class Resolved:
    model: Model
    settings: Settings

    def but(self, **changes: object) -> "Resolved":
        """For values that need no checking."""
        return Resolved(self.model, self.settings.model_copy(update=changes))


class Resolver:
    """A model takes the settings that it has. The resolver remembers which found a taker."""

    def __init__(self) -> None:
        self._names: dict[Given, str] = {}
        self._taken: set[Given] = set()
        self._effective: set[Given] = set()
        self._known: set[str] = set()
        self._find_model = functools.cache(find_model)

    def resolve(self, *layers: Layer, where: str) -> Resolved:
        given = functools.reduce(operator.or_, layers)
        model = self._model(given, where)
        fields = model.settings_class.model_fields
        offered = [(name, value) for layer in layers for name, value in layer.items()]
        self._known.update(fields)
        self._names.update((value, name) for name, value in offered if not value.optional)
        self._taken.update(value for name, value in offered if name in fields)

        values = {name: value.value for name, value in given.items() if name in fields}
        values |= {"dynamics": model.dynamics, "rule": model.rule}
        try:
            settings = model.settings_class.model_validate(values)
        except ValidationError as error:
            problem = explain(error, lambda *keys: _place(given, where, *keys))
            is_combination = not any(details["loc"] for details in error.errors())
            raise ImpossibleError(str(problem)) if is_combination else problem from None

        inert = settings.inert()
        self._effective.update(v for name, v in offered if name in fields and name not in inert)
        # What has no effect must not touch even the rounding, since it is not in the run's key.
        defaults = {name: fields[name].get_default(call_default_factory=True) for name in inert}
        return Resolved(model, settings.model_copy(update=defaults))

    def _model(self, given: Layer, where: str) -> Model:
        dynamics, rule = given.get("dynamics"), given.get("rule")
        if rule is None and dynamics is None:
            raise InputError(f"{where}: a model needs a `preset` or a `rule`")
        try:
            return self._find_model(
                str(dynamics.value) if dynamics else "rate", str(rule.value) if rule else "burstccn"
            )
        except InputError as error:
            culprit = dynamics if rule is None or "dynamics" in str(error) else rule
            raise InputError(f"{culprit.where if culprit else where}: {error}") from None

    def refuse_unused(self, other_names: tuple[str, ...] = ()) -> None:
        """Call when every model is resolved. `other_names` are offered as near misses too."""
        for given, name in self._names.items():
            if given not in self._taken:
                hint = did_you_mean(name, (self._known - {name}).union(other_names))
                raise InputError(f"{given.where}: no model here has the setting {name!r}. {hint}")
            if given.where == OVERRIDE and given not in self._effective:
                log.warning("%s=%s has no effect with the other settings", name, given.value)


def _place(given: Layer, fallback: str, *keys: str | int) -> str:
    return given[str(keys[0])].where if keys and keys[0] in given else fallback
