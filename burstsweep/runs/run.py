"""A run, and the key under which it is stored."""

from dataclasses import dataclass
from typing import Any

from burstsweep.data.dataset import Dataset
from burstsweep.data.sources import DataFolder
from burstsweep.engine.rate.network import architecture
from burstsweep.engine.rate.settings import RateSettings
from burstsweep.engine.settings import Settings
from burstsweep.errors import InputError
from burstsweep.runs.models import Model
from burstsweep.store.store import content_key

NUMERICS = {"rate": 1, "spiking": 1, "continuous": 1, "poisson": 1}
"""Raised when a change alters a model's results beyond rounding, to retire its stored runs."""


@dataclass(frozen=True)
class Run:
    """Plain data, so that it reaches other machines. `data` is the data set's fingerprint."""

    key: str
    model: Model
    values: dict[str, Any]
    data: str | None

    @property
    def epochs(self) -> int:
        return int(self.values["epochs"])

    def settings(self) -> Settings:
        return self.model.settings_class.model_validate(self.values)

    def description(self) -> dict[str, Any]:
        return {
            "key": self.key,
            "settings": {name: value for name, value in self.values.items() if name != "epochs"},
            "data": self.data,
            "numerics": NUMERICS[self.model.dynamics],
            "rule_source": self.model.source,
        }


def make_run(model: Model, settings: Settings, data: DataFolder) -> Run:
    inert = settings.inert()
    values = settings.model_dump(mode="json", exclude=inert)
    identity = settings.model_dump(
        mode="json",
        exclude_defaults=True,
        exclude=inert | {"epochs", "dataset", "dynamics", "rule"},
    )
    fingerprint = None
    if isinstance(settings, RateSettings):
        dataset = data.load(settings.dataset)
        check_fit(settings, dataset)
        values["dataset"], fingerprint = dataset.name, dataset.fingerprint
    numerics = NUMERICS[model.dynamics]
    key = content_key([model.dynamics, model.rule, model.source, numerics, fingerprint, identity])
    return Run(key, model, values, fingerprint)


def check_fit(settings: RateSettings, dataset: Dataset) -> None:
    shape = dataset.input_shape
    if settings.augment and len(shape) != 3:
        raise InputError(
            f"augment=true needs images, but {dataset.name} has inputs of shape {shape}"
        )
    if settings.normalise == "imagenet" and shape[2:] != (3,):
        raise InputError(
            f"normalise=imagenet needs colour images, but {dataset.name} has the shape {shape}"
        )
    try:
        architecture(settings, shape, dataset.classes)
    except ValueError as error:
        raise InputError(f"conv_layers do not fit {dataset.name}: {error}") from None
