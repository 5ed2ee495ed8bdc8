"""Named random streams.

A stream depends on the seed and its name alone. Conditions with one seed therefore share their
data order and initial weights, and a checkpoint needs no generator state: the name holds the epoch.
"""

import hashlib

import torch


def stream_seed(seed: int, *name: str | int) -> int:
    digest = hashlib.sha256(repr((seed, *name)).encode()).digest()
    return int.from_bytes(digest[:8], "little") >> 1


def stream(seed: int, *name: str | int, device: torch.device | str = "cpu") -> torch.Generator:
    # Meta tensors hold no numbers and have no generator of their own.
    home = "cpu" if torch.device(device).type == "meta" else device
    return torch.Generator(home).manual_seed(stream_seed(seed, *name))
