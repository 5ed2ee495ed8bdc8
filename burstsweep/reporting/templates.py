"""Finding a report's notebook template."""

from pathlib import Path

from burstsweep.config.shipped import shipped_folder
from burstsweep.errors import InputError, did_you_mean

GENERAL, SCORECARD = "general", "scorecard"


def template_path(name: str) -> Path:
    return shipped_folder("reports") / "templates" / f"{name}.py"


def find_template(name: str, where: str) -> Path:
    """A template for one study."""
    known = {path.stem for path in template_path(GENERAL).parent.glob("*.py")} - {SCORECARD}
    if name.lower() not in known:
        raise InputError(f"{where}: unknown report {name!r}. {did_you_mean(name, known)}")
    return template_path(name.lower())
