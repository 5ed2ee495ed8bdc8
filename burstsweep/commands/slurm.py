"""`slurm`: an sbatch script that starts a Ray cluster in its allocation and runs a study on it."""

import re
import shlex
import sys
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from burstsweep.config.shipped import FOLDERS, find_study
from burstsweep.errors import InputError
from burstsweep.files import plain_name, write_atomically

WARNING_SECONDS = 120
DIRECTIVE_VALUE = re.compile(r"[\w.,:/@+%=-]+", re.ASCII)
TIME = re.compile(r"(\d+-)?\d+(:\d+){0,2}", re.ASCII)


@Parameter(name="*")
@dataclass(kw_only=True)
class Allocation:
    nodes: int = 1
    "How many nodes to ask for."
    cpus_per_node: int = 8
    "Each running trial takes one."
    gpus_per_node: int = 0
    "GPUs on each node."
    time: str = "04:00:00"
    "The time limit. Shortly before it, the study saves its work and queues itself again."
    memory: str | None = None
    "Memory on each node, as in 64G."
    partition: str | None = None
    "The partition to queue in."
    account: str | None = None
    "The account to charge."

    def directives(self, name: str) -> list[str]:
        if min(self.nodes, self.cpus_per_node) < 1 or self.gpus_per_node < 0:
            raise InputError("--nodes and --cpus-per-node start at 1, and --gpus-per-node at 0")
        if not TIME.fullmatch(self.time):
            raise InputError(
                f"--time {self.time}: write it as SLURM does, such as 04:00:00 or 2-00"
            )
        options = {
            "job-name": name,
            "output": f"{name}-%j.log",
            "open-mode": "append",
            "nodes": self.nodes,
            "ntasks-per-node": 1,
            "cpus-per-task": self.cpus_per_node,
            "gpus-per-node": self.gpus_per_node,
            "time": self.time,
            "mem": self.memory,
            "partition": self.partition,
            "account": self.account,
            "signal": f"B:USR1@{WARNING_SECONDS}",
        }
        for option, value in options.items():
            if value and not DIRECTIVE_VALUE.fullmatch(str(value)):
                raise InputError(
                    f"{value!r} cannot be SLURM's --{option}: it has special characters"
                )
        return [*(f"--{option}={value}" for option, value in options.items() if value), "--requeue"]


def command(
    *study: Annotated[str, Parameter(name="COMMAND", allow_leading_hyphen=True)],
    allocation: Allocation | None = None,
    script: Path | None = None,
) -> None:
    """Write an sbatch script for a study: `burstsweep slurm --nodes 4 -- tune mnist_depth`.

    Parameters
    ----------
    study
        A tune or ablate command, with its overrides and options.
    script
        Write the script here. Default: standard output.
    """
    words = shlex.split(study[0]) if len(study) == 1 else list(study)
    words = words[1:] if words[:1] == ["burstsweep"] else words
    if len(words) < 2 or words[0] not in FOLDERS:
        raise InputError(
            "give a tune or ablate command, as in: burstsweep slurm -- tune mnist_depth"
        )
    if any(word.partition("=")[0] == "--address" for word in words):
        raise InputError("leave out --address: the script starts its own cluster")
    from burstsweep.cli import build_app

    # A mistake should show now, and not after a day in the queue.
    _, arguments, _ = build_app().parse_args(words, exit_on_error=False, print_error=False)
    name = plain_name(f"burstsweep-{find_study(arguments.args[0], words[0]).stem}")
    parts = {
        "DIRECTIVES": "\n".join(
            f"#SBATCH {d}" for d in (allocation or Allocation()).directives(name)
        ),
        "FOLDER": shlex.quote(str(Path.cwd())),
        "PYTHON": shlex.quote(sys.executable),
        "COMMAND": shlex.join(words),
    }
    template = resources.files("burstsweep.commands").joinpath("job.sbatch").read_text()
    text = re.sub(r"@([A-Z]+)@", lambda match: parts[match[1]], template)
    if script:
        write_atomically(script.expanduser(), text.encode())
        print(f"Submit it with: sbatch {shlex.quote(str(script))}")
    else:
        sys.stdout.write(text)
