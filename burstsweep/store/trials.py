"""The trials of one search, a file each."""

import json
import logging
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

from burstsweep.files import write_json

log = logging.getLogger(__name__)

TrialStatus = Literal["running", "complete", "stopped", "diverged", "failed", "impossible"]


@dataclass
class Trial:
    """`draws` are in the sampler's terms and `parameters` in the user's.

    `scores` has the objective, averaged over the trial's runs, for epochs 0 to where it ended.
    `runs` holds each run's key and settings.
    """

    number: int
    draws: dict[str, Any]
    parameters: dict[str, Any]
    runs: dict[str, dict[str, Any]]
    status: TrialStatus = "running"
    scores: list[float | None] = field(default_factory=list)

    @property
    def epochs(self) -> int:
        return max(len(self.scores) - 1, 0)

    @property
    def score(self) -> float | None:
        return self.scores[-1] if self.scores else None


def ranked(trials: list[Trial], goal: str) -> list[Trial]:
    """The trials that ran to the end, best first. No other trial can win."""
    sign = 1 if goal == "minimize" else -1
    scored = [(t.score, t) for t in trials if t.status == "complete" and t.score is not None]
    return [trial for _, trial in sorted(scored, key=lambda pair: (sign * pair[0], pair[1].number))]


class TrialLog:
    def __init__(self, path: Path) -> None:
        self.path = path

    def read(self, number: int) -> Trial | None:
        path = self._file(number)
        try:
            return Trial(**json.loads(path.read_bytes()))
        except FileNotFoundError:
            return None
        except (ValueError, TypeError):
            log.warning("%s is truncated or damaged. The trial is proposed again.", path)
            return None

    def read_first(self, count: int) -> list[Trial]:
        return [trial for number in range(count) if (trial := self.read(number))]

    def write(self, trial: Trial) -> None:
        write_json(self._file(trial.number), asdict(trial))

    def _file(self, number: int) -> Path:
        return self.path / f"{number:05}.json"
