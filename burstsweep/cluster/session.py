"""A connection to Ray: a private instance on loopback, or a cluster that the user names.

Left to itself, Ray listens on the network and asks cloud metadata addresses where it runs, even
with usage statistics off. Its switches for both are read early, so Ray is imported late here.
"""

import contextlib
import logging
import os
import secrets
import socket
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

from burstsweep.cluster.reaper import reaping
from burstsweep.errors import InputError
from burstsweep.hardware import Hardware

# Ray caches the first token that it sees, so a process keeps to one.
TOKEN = secrets.token_hex(32)
LOOPBACK_HOSTS = ("localhost", "127.0.0.1", "[::1]")
LONGEST_TEMPORARY_PATH = 20  # Ray adds 80 bytes, and a socket's path ends at 107.
SPARE_OBJECT_STORE_BYTES = 200_000_000

QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
    "RAY_DISABLE_DOCKER_CPU_WARNING": "1",
}
LOOPBACK_ONLY = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
# At Ray's default niceness of 15, any other busy process starves the trials.
UNNICED = {"RAY_worker_niceness": "0"}
# Workers that Ray starts in advance lack our variables, and would never be used.
NO_SPARE_WORKERS = {"RAY_enable_worker_prestart": "0", "RAY_prestart_worker_first_driver": "0"}
# A worker has one CPU, whatever the thread counts that it inherits say.
ONE_THREAD = {f"{library}_THREADS": "1" for library in ("OMP_NUM", "OPENBLAS_NUM", "POLARS_MAX")}


@contextlib.contextmanager
def environment(variables: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextlib.contextmanager
def ray_session(hardware: Hardware, data_bytes: int) -> Iterator[Path | None]:
    """Yields the temporary folder of a private Ray, and None for any other."""
    host = (hardware.address or "").rpartition(":")[0]
    on_loopback = hardware.address is None or host in LOOPBACK_HOSTS
    with environment(QUIET | (LOOPBACK_ONLY if on_loopback else {})):
        import ray

        if ray.is_initialized():  # The caller's own, as in a notebook.
            yield None
            return
        if on_loopback:  # The caller may have imported Ray before the variable was set.
            ray._private.ray_constants.ENABLE_RAY_CLUSTER = False
        connect = _joined(hardware.address) if hardware.address else _private(hardware, data_bytes)
        with connect as folder:
            yield folder


def _init(address: str, worker_variables: dict[str, str], **options: Any) -> None:
    import ray

    ours = {name: value for name, value in os.environ.items() if name.startswith("BURSTSWEEP_")}
    ray.init(
        address,
        runtime_env={"env_vars": ONE_THREAD | ours | worker_variables},
        logging_level=logging.CRITICAL,
        log_to_driver=False,
        **options,
    )


@contextlib.contextmanager
def _private(hardware: Hardware, data_bytes: int) -> Iterator[Path]:
    import ray
    import torch

    is_short = len(os.fsencode(tempfile.gettempdir())) <= LONGEST_TEMPORARY_PATH
    folder = Path(tempfile.mkdtemp(prefix="bs", dir=None if is_short else "/tmp"))
    # This file in the home folder is Ray's only switch for the metadata requests.
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    real_home = {"HOME": str(Path.home())}
    variables = UNNICED | NO_SPARE_WORKERS | {"RAY_AUTH_TOKEN": TOKEN}
    with reaping(folder) as started, environment(variables):
        not_ours = set(psutil.Process().children(recursive=True))
        try:
            with environment({"HOME": str(folder)}):
                _init(
                    "local",
                    real_home,
                    num_cpus=hardware.local_cpus(),
                    num_gpus=torch.cuda.device_count(),
                    include_dashboard=False,
                    object_store_memory=data_bytes + SPARE_OBJECT_STORE_BYTES,
                    _temp_dir=str(folder),
                )
            started()
            yield folder
        finally:
            ours = set(psutil.Process().children(recursive=True)) - not_ours
            try:
                ray.shutdown()
            finally:
                _kill(ours)


def _kill(processes: set[psutil.Process]) -> None:
    """`ray.shutdown` returns while workers and agents are still alive."""
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    psutil.wait_procs(processes, timeout=1)


@contextlib.contextmanager
def _joined(address: str) -> Iterator[None]:
    import ray

    try:
        if address != "auto":  # Ray would keep trying for many minutes.
            host, _, port = address.rpartition(":")
            if not (host and port.isdigit()):
                raise InputError(f"--address {address}: give HOST:PORT or auto")
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
        _init(address, {})
    except (OSError, OverflowError, RuntimeError, ray.exceptions.RayError) as error:
        raise InputError(
            f"--address {address}: cannot join that Ray cluster: {error}\n"
            "Check that its head is running, and that RAY_AUTH_TOKEN holds its token."
        ) from None
    try:
        yield
    finally:
        ray.shutdown()
