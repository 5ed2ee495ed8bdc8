"""What the user asks to run on, and what this process may use."""

import logging
import math
import os
import re
from dataclasses import dataclass
from pathlib import Path

from burstsweep.errors import InputError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Hardware:
    address: str | None = None
    cpus: int | None = None
    gpus_per_trial: float | None = None
    device: str = "auto"

    def __post_init__(self) -> None:
        if self.cpus is not None and self.cpus < 1:
            raise InputError(f"--cpus {self.cpus}: should be at least 1")
        if self.gpus_per_trial is not None and not 0 <= self.gpus_per_trial <= 1:
            raise InputError(
                f"--gpus-per-trial {self.gpus_per_trial:g}: a trial uses one GPU or a part of one, "
                "so give a number from 0 to 1. More GPUs run more trials at once."
            )
        if not re.fullmatch(r"auto|cpu|cuda(:\d+)?", self.device):
            raise InputError(f"--device {self.device}: choose from auto, cpu and cuda")
        if self.device.startswith("cuda") and self.gpus_per_trial == 0:
            raise InputError("--device cuda needs --gpus-per-trial above 0")
        if self.address and "://" in self.address:
            raise InputError(
                f"--address {self.address}: give HOST:PORT or auto, and run burstsweep on a node "
                "of the cluster, for example by `ray job submit`. Ray Client is not supported."
            )

    def local_cpus(self) -> int:
        available = available_cpus()
        if self.cpus is not None and self.cpus > available:
            log.warning(
                "--cpus %d is more than the %d that this process may use", self.cpus, available
            )
        return min(self.cpus or available, available)

    def local_device(self) -> str:
        import torch

        gpus = torch.cuda.device_count() if self.device != "cpu" else 0
        if self.device == "auto":
            return "cuda" if gpus else "cpu"
        if self.device != "cpu" and int(self.device.partition(":")[2] or 0) >= gpus:
            raise InputError(
                f"--device {self.device}: torch finds {gpus} GPUs here. Use --device cpu."
            )
        return self.device


def available_cpus() -> int:
    """The tightest of the affinity mask, the cgroup's quota and SLURM's allocation."""
    has_affinity = hasattr(os, "sched_getaffinity")
    limits = [len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1]
    slurm = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    if slurm.isdigit():
        limits.append(int(slurm))
    quota = cgroup_cpus(Path("/sys/fs/cgroup"), Path("/proc/self/cgroup"))
    return max(1, int(min(quota, *limits)))


def cgroup_cpus(root: Path, membership: Path) -> float:
    """The lowest CPU quota of this process's cgroup and of those above it."""
    quotas = [[*_words(root / "cpu/cpu.cfs_quota_us"), *_words(root / "cpu/cpu.cfs_period_us")]]
    groups = [word.removeprefix("0::/") for word in _words(membership) if word.startswith("0::/")]
    group = Path(*groups)
    quotas += [_words(root / folder / "cpu.max") for folder in (group, *group.parents)]
    limited = [quota for quota in quotas if len(quota) == 2 and quota[0].isdigit()]
    return min((int(allowed) / int(period) for allowed, period in limited), default=math.inf)


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []
