"""`burstsweep ablate`, also `python -m burstsweep.ablate`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from burstsweep.commands.options import Overrides, StudyOptions
from burstsweep.commands.studies import study_command


def command(
    name_or_file: str,
    /,
    *overrides: Overrides,
    options: StudyOptions | None = None,
    winners_from: Annotated[Path | None, Parameter(name="--from")] = None,
) -> int:
    """Run a grid of conditions over seeds, compare them with a baseline, and report.

    Parameters
    ----------
    name_or_file
        An ablation from `burstsweep list`, or a study file.
    winners_from
        The folder of a finished search, whose winners replace the presets' values.
    """
    options = options or StudyOptions()
    return study_command("ablate", name_or_file, overrides, options, winners_from=winners_from)


if __name__ == "__main__":
    from burstsweep.cli import main

    main("ablate")
