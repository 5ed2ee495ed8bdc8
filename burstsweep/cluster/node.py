"""`python -m burstsweep.cluster.node OPTIONS` is `ray start`, which here can stay on loopback."""

import os
import sys
from types import SimpleNamespace

from burstsweep.cluster.session import LOOPBACK_ONLY, QUIET, UNNICED


def start_node(options: list[str]) -> None:
    on_loopback = any("address=127.0.0.1" in option for option in options)
    os.environ.update(QUIET | UNNICED | (LOOPBACK_ONLY if on_loopback else {}))
    from ray._private import ray_constants
    from ray.scripts import scripts

    if on_loopback and "--head" not in options:
        # The switch for loopback also makes the command, and nothing else, refuse a second node.
        allowed = vars(ray_constants) | {"ENABLE_RAY_CLUSTER": True}
        scripts.ray_constants = SimpleNamespace(**allowed)  # type: ignore[assignment]
    scripts.cli(["start", "--block", *options])


if __name__ == "__main__":
    start_node(sys.argv[1:])
