"""`status` and `prune`: looking after what is stored."""

import shutil
import time
from collections import Counter, defaultdict
from pathlib import Path

from rich import filesize

from burstsweep.commands.options import Json, Out
from burstsweep.commands.output import print_json, print_table
from burstsweep.errors import InputError

STATUSES = ("done", "stopped", "diverged", "failed", "partial", "pending")
STALE_SCRATCH_SECONDS = 30 * 24 * 3600


def status_command(study_dir: Path, /, *, json: Json = False) -> None:
    """Show a study's progress, its failures and their causes.

    Parameters
    ----------
    study_dir
        A study's folder.
    """
    from burstsweep.results.results import Results
    from burstsweep.results.wording import source_of

    results = Results(study_dir)
    counts: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    failures = defaultdict(list)
    for run in results.runs.iter_rows(named=True):
        counts[run["stage"], run["model"]][run["status"]] += 1
        if run["error"]:
            failures[run["error"]].append(run["run"])
    trials = {
        "ended": sum(t.status != "running" for search in results.searches for t in search.trials),
        "total": sum(search.budget for search in results.searches),
    }
    if json:
        total = sum(counts.values(), Counter[str]())
        print_json(
            {
                "study": str(results.folder),
                "finished": results.is_finished,
                "runs": {"total": total.total()} | {status: total[status] for status in STATUSES},
                "trials": trials,
                "failures": [{"runs": runs, "error": error} for error, runs in failures.items()],
            }
        )
        return
    state = "finished" if results.is_finished else "unfinished"
    print(f"{results.name}: {source_of(results)}; {state}")
    if results.searches:
        print(f"Trials: {trials['ended']} of {trials['total']} have ended")
    rows = [(*group, *(found[status] for status in STATUSES)) for group, found in counts.items()]
    print_table(["stage", "model", *STATUSES], rows)
    for error, runs in failures.items():
        print(f"\nFailed: {', '.join(runs)}\n{error.rstrip()}")
    if failures or not results.is_finished:
        print(f"\nTo go on: {results.command} --out {results.folder.parent}")


def prune_command(
    folder: Path | None = None,
    /,
    *,
    out: Out = Path("results"),
    unfinished: bool = False,
    dry_run: bool = False,
    json: Json = False,
) -> None:
    """Free the space of checkpoints and keep all results. A pruned run cannot be extended.

    Asking for more epochs of one trains it again from its start.

    Parameters
    ----------
    folder
        A results folder, or one study's folder to prune only its runs. Default: that of --out.
    unfinished
        Also prune runs that a study has yet to finish.
    dry_run
        Only say how much would be freed.
    """
    from burstsweep.results.results import Results
    from burstsweep.store.store import Store

    folder = (folder or out).expanduser().resolve()
    is_study = (folder / "study.json").exists()
    store = Store(folder.parent if is_study else folder)
    if not store.exists():
        raise InputError(
            f"{store.out} is not a results folder: it has no store. Name one with --out."
        )
    own, needed = set(), set()
    for manifest in store.out.glob("*/study.json"):
        for run in Results(manifest.parent).runs.iter_rows(named=True):
            if manifest.parent == folder:
                own.add(run["run"])
            if run["status"] in ("partial", "failed", "pending") and not unfinished:
                needed.add(run["run"])
    chosen = map(store.run, own) if is_study else store.runs()
    runs = [run for run in chosen if run.path.name not in needed]
    freed = [run.checkpoint_bytes() if dry_run else run.drop_checkpoint() for run in runs]
    for scratch in () if dry_run else store.root.glob("scratch/*"):
        if time.time() - scratch.stat().st_mtime > STALE_SCRATCH_SECONDS:
            shutil.rmtree(scratch, ignore_errors=True)
    count, size = sum(map(bool, freed)), sum(freed)
    if json:
        print_json({"checkpoints": count, "bytes": size})
    else:
        verb = "Would free" if dry_run else "Freed"
        print(f"{verb} {filesize.decimal(size)} in {count} checkpoints.")
