"""`python -m burstsweep.cluster.await_nodes ADDRESS COUNT` waits until a cluster is that large."""

import contextlib
import sys
import time

from burstsweep.cluster.session import ray_session
from burstsweep.errors import InputError
from burstsweep.hardware import Hardware

TIMEOUT_SECONDS = 300


def await_nodes(address: str, count: int) -> int:
    """Returns how many nodes are up, which is fewer than `count` only after the timeout."""
    deadline = time.monotonic() + TIMEOUT_SECONDS
    alive = 0
    while alive < count and time.monotonic() < deadline:
        time.sleep(0.5)
        with contextlib.suppress(InputError), ray_session(Hardware(address), data_bytes=0):
            import ray

            while (alive := sum(node["Alive"] for node in ray.nodes())) < count:
                if time.monotonic() > deadline:
                    break
                time.sleep(0.5)
    return alive


if __name__ == "__main__":
    wanted = int(sys.argv[2])
    found = await_nodes(sys.argv[1], wanted)
    if found < wanted:
        print(f"Only {found} of {wanted} Ray nodes started in time.", file=sys.stderr)
    sys.exit(not found)
