"""Finding a report's notebook template."""

from pathlib import Path

from burstsweep.config.shipped import shipped_folder
from burstsweep.errors import InputError, did_you_mean


def find_template(name: str, where: str) -> Path:
    templates = {path.stem: path for path in (shipped_folder("reports") / "templates").glob("*.py")}
    if name.lower() not in templates:
        raise InputError(f"{where}: unknown report {name!r}. {did_you_mean(name, templates)}")
    return templates[name.lower()]
