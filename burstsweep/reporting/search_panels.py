"""Panels that show how searches went."""

import warnings
from collections.abc import Sequence

import numpy as np
import polars as pl
import seaborn as sns
from matplotlib.axes import Axes

from burstsweep.reporting import style
from burstsweep.reporting.series import Series
from burstsweep.results.searches import SearchRecord, as_cell
from burstsweep.results.wording import cell

FEWEST_TRIALS_FOR_IMPORTANCE = 6

Searches = Sequence[tuple[SearchRecord, Series]]


def best_so_far(ax: Axes, searches: Searches) -> None:
    for search, series in searches:
        complete = [t for t in search.trials if t.status == "complete" and t.score is not None]
        if complete:
            running = np.minimum if search.goal == "minimize" else np.maximum
            best = running.accumulate(np.array([trial.score for trial in complete]))
            counts = [*(trial.number + 1 for trial in complete), len(search.trials)]
            ax.step(counts, [*best, best[-1]], where="post", **series.line)
    style.whole_x_ticks(ax)
    ax.set(xlabel="Trials", title="Best so far")
    style.dress_y(ax, searches[0][0].metric)


def epochs_spent(ax: Axes, searches: Searches) -> None:
    for place, (search, series) in enumerate(searches):
        trained, full = search.epochs_trained, len(search.trials) * search.epochs
        ax.barh(place, full, color="#E4E4E4", linewidth=0)
        ax.barh(place, trained, color=series.colour, linewidth=0)
        if full:
            ax.text(full, place, f" {1 - trained / full:.0%} saved", va="center")
    ax.set_yticks(range(len(searches)), [series.label for _, series in searches])
    ax.invert_yaxis()
    ax.set(xlabel="Epochs trained", title="Early stopping")


def importance_map(ax: Axes, searches: Searches) -> None:
    found = [importances(search) for search, _ in searches]
    if not any(found):
        ax.text(0.5, 0.5, "too few trials", color=style.GREY, ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return
    table = pl.concat([pl.DataFrame([each or {"": None}]) for each in found], how="diagonal")
    table = table.drop("", strict=False)
    sns.heatmap(
        table.to_numpy(),
        xticklabels=list(map(style.quantity, table.columns)),
        yticklabels=[series.label for _, series in searches],
        annot=True,
        fmt=".2f",
        cmap="Greys",
        vmin=0,
        vmax=1,
        cbar=False,
        linewidths=1,
        ax=ax,
    )
    ax.tick_params(length=0, labelrotation=0)
    for label in ax.get_xticklabels():
        label.set(rotation=25, ha="right", rotation_mode="anchor")


def importances(search: SearchRecord) -> dict[str, float]:
    """PED-ANOVA on the trials' ranks, since a stopped trial's score is from an earlier epoch."""
    import optuna
    from optuna.distributions import CategoricalDistribution, FloatDistribution

    sign = 1 if search.goal == "minimize" else -1
    ended = [t for t in search.trials if t.status in ("complete", "stopped", "diverged")]
    if len(ended) < FEWEST_TRIALS_FOR_IMPORTANCE or not search.parameters:
        return {}
    ended.sort(key=lambda t: (t.score is None, -t.epochs, sign * (t.score or 0)))
    distributions: dict[str, optuna.distributions.BaseDistribution] = {
        name: FloatDistribution(0, 1)
        if any(isinstance(trial.draws[name], float) for trial in ended)
        else CategoricalDistribution(range(len(parameter["values"])))
        for name, parameter in search.parameters.items()
    }
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study()
    study.add_trials(
        optuna.trial.create_trial(params=trial.draws, distributions=distributions, value=rank)
        for rank, trial in enumerate(ended)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        evaluator = optuna.importance.PedAnovaImportanceEvaluator(target_quantile=0.25)
        found = optuna.importance.get_param_importances(study, evaluator=evaluator)
    return {name: float(found[name]) for name in search.parameters if name in found}


def slice_of(ax: Axes, searches: Searches, name: str) -> None:
    """Each trial's score against one parameter."""
    own = [(search, series) for search, series in searches if name in search.parameters]
    parameter = own[0][0].parameters[name]
    values = []
    for search, series in own:
        for status, fill in (("stopped", "none"), ("complete", series.colour)):
            trials = [t for t in search.trials if t.status == status and t.score is not None]
            x = [as_cell(trial.parameters[name]) for trial in trials]
            values += x
            ax.plot(
                list(map(cell, x)) if parameter["values"] else x,
                np.array([trial.score for trial in trials]),
                series.marker,
                color=series.colour,
                markerfacecolor=fill,
                markeredgewidth=0.5,
                alpha=1 if status == "complete" else 0.6,
                label=series.label if status == "complete" else None,
            )
    if "log" in parameter["distribution"] and values and min(values) > 0:
        ax.set_xscale("log")
        style.plain_log_ticks(ax.xaxis, min(values), max(values))
    ax.set_xlabel(style.quantity(name))
    style.dress_y(ax, own[0][0].metric)
