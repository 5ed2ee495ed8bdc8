"""What the commands print on standard output."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from rich import box, filesize
from rich.console import Console
from rich.table import Table

if TYPE_CHECKING:
    from burstsweep.studies.estimate import Estimate

LOG_WIDTH = 1000  # A log has no edge, so tables in it never wrap.


def print_json(content: Mapping[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in header:
        table.add_column(name, overflow="fold")
    for row in rows:
        table.add_row(*map(_cell, row))
    width = None if sys.stdout.isatty() else LOG_WIDTH
    Console(width=width, markup=False, highlight=False, emoji=False).print(table)


def print_pairs(pairs: Mapping[str, Any]) -> None:
    width = max(map(len, pairs))
    for name, value in pairs.items():
        print(f"{name:{width}}  {_cell(value)}")


def print_estimate(estimate: "Estimate", *, as_json: bool) -> None:
    if as_json:
        print_json(asdict(estimate))
        return
    print_table(["condition", "runs", "stored"], [[*group.values()] for group in estimate.groups])
    runs = estimate.runs
    print(f"\n{runs['total']} runs, of which {runs['stored']} are stored.")
    print(
        f"About {timedelta(seconds=round(estimate.seconds))} of training, {estimate.parallel} at a "
        f"time on this machine, and {filesize.decimal(estimate.bytes)} of disk."
    )


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return f"mean {_cell(sum(value) / len(value))}" if value else ""
    if isinstance(value, float):
        return f"{value:.4g}"
    return "" if value is None else str(value)
