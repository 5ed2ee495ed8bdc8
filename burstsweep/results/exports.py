"""A study's results in the formats of other tools."""

import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from burstsweep.files import plain_name, writing
from burstsweep.results.results import Results
from burstsweep.results.searches import SearchRecord, as_cell, as_cells

if TYPE_CHECKING:
    import optuna


def write_tensorboard(results: Results) -> Path:
    """A folder of scalars for each run, against the epoch."""
    from tensorboardX import SummaryWriter

    folder = results.folder / "tensorboard"
    labels = ["stage", *results.axes, "trial", "seed", "run"]
    shutil.rmtree(folder, ignore_errors=True)
    if results.metrics.is_empty():
        return folder
    for levels, rows in results.metrics.group_by(labels):
        name = "-".join(
            f"{k}={v}" for k, v in zip(labels[1:-1], levels[1:], strict=False) if v is not None
        )
        scalars = rows.drop(labels).select("epoch", pl.col(pl.Float64))
        path = folder / str(levels[0]) / f"{plain_name(name)}-{str(levels[-1])[:6]}"
        with writing(path), SummaryWriter(str(path)) as writer:
            for epoch, metric, value in scalars.unpivot(index="epoch").drop_nulls().iter_rows():
                writer.add_scalar(metric, value, epoch)
    return folder


def write_optuna_journal(results: Results) -> Path:
    """An Optuna study for each search, for `optuna-dashboard FILE`."""
    import optuna
    from optuna.storages.journal import JournalFileBackend, JournalStorage

    path = results.folder / "optuna.log"
    with writing(path):
        path.unlink(missing_ok=True)
        storage = JournalStorage(JournalFileBackend(str(path)))
        for search in results.searches:
            name = " ".join(map(str, search.levels.values()))
            optuna.logging.set_verbosity(optuna.logging.WARNING)
            study = optuna.create_study(storage=storage, study_name=name, direction=search.goal)
            study.add_trials(as_optuna_trials(search))
    return path


def as_optuna_trials(search: SearchRecord) -> list["optuna.trial.FrozenTrial"]:
    """With the parameters in the user's terms. Only trials that ran to the end are complete."""
    from optuna.trial import TrialState, create_trial

    distributions = {name: _distribution(search, name) for name in search.parameters}
    states = {"complete": TrialState.COMPLETE, "stopped": TrialState.PRUNED}
    return [
        create_trial(
            state=TrialState.FAIL
            if trial.score is None
            else states.get(trial.status, TrialState.FAIL),
            value=trial.score if trial.status == "complete" else None,
            params=as_cells(trial.parameters),
            distributions=distributions,
            intermediate_values={
                e: score for e, score in enumerate(trial.scores) if score is not None
            },
        )
        for trial in search.trials
    ]


def _distribution(search: SearchRecord, name: str) -> Any:
    from optuna.distributions import CategoricalDistribution, FloatDistribution

    parameter = search.parameters[name]
    if values := parameter["values"]:
        return CategoricalDistribution(list(map(as_cell, values)))
    reach = [
        *(parameter["bounds"] or []),
        *(trial.parameters[name] for trial in search.trials),
    ] or [1]
    is_log = "log" in parameter["distribution"] and min(reach) > 0
    return FloatDistribution(min(reach), max(reach), log=is_log)
