"""A search as the store has it."""

import json
from dataclasses import dataclass
from typing import Any, Literal

from burstsweep.store.trials import Trial, ranked

EDGE = 0.05  # The share of a range, at either end, that counts as its edge.
SLIGHT_GAIN = 0.05  # A share of the untrained score that chance alone can give.


@dataclass(frozen=True)
class SearchRecord:
    """`parameters` gives each one's `distribution`, `bounds` and `values`."""

    key: str
    levels: dict[str, Any]
    method: str
    metric: str
    goal: Literal["minimize", "maximize"]
    budget: int
    epochs: int
    seeds: int
    rungs: list[int]
    parameters: dict[str, dict[str, Any]]
    trials: list[Trial]

    @property
    def is_finished(self) -> bool:
        return sum(trial.status != "running" for trial in self.trials) == self.budget

    @property
    def winner(self) -> Trial | None:
        """The best trial so far, of those that ran to the end."""
        return next(iter(ranked(self.trials, self.goal)), None)

    @property
    def epochs_trained(self) -> int:
        return sum(trial.epochs for trial in self.trials)

    def at_edge(self) -> list[str]:
        """The parameters whose winning value suggests that their range is too narrow."""
        draws = self.winner.draws if self.winner else {}
        ranges = [name for name in draws if self.parameters[name]["bounds"]]
        return [name for name in ranges if not EDGE <= draws[name] <= 1 - EDGE]

    def found_nothing(self) -> bool:
        """Whether even the winner ended about where it began, or worse."""
        if (winner := self.winner) is None:
            return False
        before, after = winner.scores[0], winner.score
        if before is None or after is None:
            return False
        gain = before - after if self.goal == "minimize" else after - before
        return gain <= SLIGHT_GAIN * abs(before)

    def row(self, trial: Trial) -> dict[str, Any]:
        known = {"trial": trial.number, "status": trial.status, "epochs_done": trial.epochs}
        return self.levels | known | {"score": trial.score} | as_cells(trial.parameters)


def as_cell(value: Any) -> Any:
    """Nested values, such as `conv_layers`, become JSON text."""
    return json.dumps(value) if isinstance(value, dict | list) else value


def as_cells(values: dict[str, Any]) -> dict[str, Any]:
    return {name: as_cell(value) for name, value in values.items()}
