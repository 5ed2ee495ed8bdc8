"""`burstsweep tune`, also `python -m burstsweep.tune`."""

from burstsweep.commands.options import Overrides, StudyOptions
from burstsweep.commands.studies import study_command


def command(
    name_or_file: str,
    /,
    *overrides: Overrides,
    options: StudyOptions | None = None,
    optuna_journal: bool = False,
) -> int:
    """Search each model's settings, rerun the winners over the axes and seeds, and report.

    Parameters
    ----------
    name_or_file
        A search from `burstsweep list`, a study file, or a Weights & Biases sweep file.
    optuna_journal
        Also write a journal file for optuna-dashboard into the study's folder.
    """
    options = options or StudyOptions()
    return study_command("tune", name_or_file, overrides, options, optuna_journal=optuna_journal)


if __name__ == "__main__":
    from burstsweep.cli import main

    main("tune")
