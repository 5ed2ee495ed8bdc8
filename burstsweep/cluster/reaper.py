"""Clears up after a private Ray, even if its driver is killed outright.

Left alone, Ray's agents outlive such a driver by a minute, and its folder stays for good.
"""

import contextlib
import select
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil

POLL_SECONDS = 0.3


@contextlib.contextmanager
def reaping(folder: Path) -> Iterator[Callable[[], object]]:
    """Yields a function to call once the Ray in `folder` has started."""
    command = [sys.executable, "-m", __name__]
    with subprocess.Popen(command, 0, stdin=subprocess.PIPE, start_new_session=True) as reaper:
        pipe = reaper.stdin
        assert pipe is not None
        pipe.write(f"{folder}\n".encode())
        yield lambda: pipe.write(b"started\n")


def _reap() -> None:
    """Standard input closes when the driver is done, or dead."""
    driver = sys.stdin.buffer.raw  # type: ignore[union-attr]
    if not (folder := driver.readline().decode().rstrip("\n")):
        return
    # The agents change their command lines, so they are only known as children of a live raylet.
    known: set[psutil.Process] = set()
    while not select.select([driver], [], [], POLL_SECONDS)[0]:
        known |= _processes_of(folder)
    known |= _processes_of(folder)
    driver.read()
    for process in known | _processes_of(folder):
        with contextlib.suppress(psutil.Error):
            process.kill()
    shutil.rmtree(folder, ignore_errors=True)


def _processes_of(folder: str) -> set[psutil.Process]:
    found = set()
    for process in psutil.process_iter(["cmdline"]):
        if any(f"={folder}/session_" in word for word in process.info["cmdline"] or ()):
            with contextlib.suppress(psutil.Error):
                found |= {process, *process.children(recursive=True)}
    return found


if __name__ == "__main__":
    _reap()
