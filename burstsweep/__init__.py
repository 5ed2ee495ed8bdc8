"""Hyperparameter search and ablation for biologically plausible learning.

>>> import burstsweep
>>> results = burstsweep.run_search("mnist_depth", overrides={"trials": 8})  # doctest: +SKIP
>>> results.summary()  # doctest: +SKIP

These names and those of `burstsweep.rules` are the public interface. Other modules may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from burstsweep.api import run_ablation, run_search, train_run
    from burstsweep.errors import BurstsweepError, InputError
    from burstsweep.reporting.build import build_report
    from burstsweep.reporting.report import Report
    from burstsweep.reporting.scorecard import Scorecard
    from burstsweep.results.results import Results

__all__ = [
    "BurstsweepError",
    "InputError",
    "Report",
    "Results",
    "Scorecard",
    "build_report",
    "run_ablation",
    "run_search",
    "train_run",
]

# Loaded on first use, so that the command starts quickly and reports need no torch.
_HOMES = {
    "BurstsweepError": "errors",
    "InputError": "errors",
    "Report": "reporting.report",
    "Results": "results.results",
    "Scorecard": "reporting.scorecard",
    "build_report": "reporting.build",
    "run_ablation": "api",
    "run_search": "api",
    "train_run": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'burstsweep' has no attribute {name!r}")
    return getattr(importlib.import_module(f"burstsweep.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
