"""What `tune` and `ablate` have in common."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from burstsweep.commands.options import StudyOptions
from burstsweep.commands.output import print_estimate, print_json, print_table
from burstsweep.config.given import parse_overrides
from burstsweep.config.shipped import find_study
from burstsweep.hardware import Hardware

if TYPE_CHECKING:
    from burstsweep.results.results import Results


def study_command(
    command: str,
    name_or_file: str,
    overrides: Sequence[str],
    options: StudyOptions,
    *,
    winners_from: Path | None = None,
    optuna_journal: bool = False,
) -> int:
    path, changes = find_study(name_or_file, command), parse_overrides(overrides)
    hardware = Hardware(options.address, options.cpus, options.gpus_per_trial, options.device)

    from burstsweep.data.sources import DataFolder
    from burstsweep.store.store import Store
    from burstsweep.studies.manifest import Request
    from burstsweep.studies.study import plan_study, run_study

    store = Store(options.out)
    request = Request(command, path, options.scale, changes, winners_from)
    plan = plan_study(request, DataFolder(options.data))
    if options.dry_run:
        from burstsweep.studies.estimate import estimate_study

        print_estimate(estimate_study(plan, store, hardware), as_json=options.json)
        return 0

    results, counts = run_study(request, plan, store, hardware)
    if not options.json:
        print_results(results)
        print(f"\nRuns: {counts.trained} trained, {counts.reused} reused, {counts.failed} failed")
    written = _write_outputs(results, options, optuna_journal)
    if options.json:
        print_json({"study": str(results.folder), "runs": asdict(counts)} | written)
    else:
        for name, location in ({"study": results.folder} | written).items():
            print(f"{name.replace('_', ' ').capitalize()}: {location}")
    return 1 if counts.failed else 0


def print_results(results: "Results") -> None:
    from burstsweep.results import wording

    print(f"{results.name}: {wording.source_of(results)}; mean ± standard error\n")
    if len(results.winners):
        print_table(*wording.winners_table(results))
        print()
    print_table(*wording.result_table(results))
    for warning in wording.warnings_for(results):
        print(warning)


def _write_outputs(results: "Results", options: StudyOptions, journal: bool) -> dict[str, str]:
    from burstsweep.results import exports

    written = {}
    if options.tensorboard:
        written["tensorboard"] = exports.write_tensorboard(results)
    if journal:
        written["optuna_journal"] = exports.write_optuna_journal(results)
    if not options.no_report:
        from burstsweep.reporting.build import build_report

        written["report"] = build_report(results)
    return {name: str(path) for name, path in written.items()}
