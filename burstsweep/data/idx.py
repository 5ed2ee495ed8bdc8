"""MNIST and its look-alikes, in the IDX format, packed or unpacked."""

import gzip
import math
import struct
import zlib
from pathlib import Path

import numpy as np

from burstsweep.data.dataset import Dataset, Split
from burstsweep.errors import InputError

FILES = (
    "train-images-idx3-ubyte",
    "train-labels-idx1-ubyte",
    "t10k-images-idx3-ubyte",
    "t10k-labels-idx1-ubyte",
)
CLASSES = 10


def find(folder: Path, name: str) -> Path | None:
    return next((path for path in (folder / name, folder / f"{name}.gz") if path.is_file()), None)


def read_idx_folder(name: str, folder: Path) -> Dataset:
    paths = [find(folder, file) or folder / file for file in FILES]
    return Dataset(name, _read_split(*paths[:2]), _read_split(*paths[2:]), CLASSES)


def _read_split(images_path: Path, labels_path: Path) -> Split:
    images, labels = _read_array(images_path, 3), _read_array(labels_path, 1)
    if len(images) != len(labels):
        raise _damaged(labels_path, f"it has {len(labels)} labels for {len(images)} images")
    if labels.max(initial=0) >= CLASSES:
        raise _damaged(labels_path, f"it has the label {labels.max()}")
    return Split(images[..., np.newaxis], labels.astype(np.int64))


def _read_array(path: Path, dimensions: int) -> np.ndarray:
    try:
        content = path.read_bytes()
        if content.startswith(b"\x1f\x8b"):
            content = gzip.decompress(content)
    except (OSError, EOFError, zlib.error) as error:
        raise _damaged(path, str(error)) from None
    header = 4 + 4 * dimensions
    if len(content) < header or content[:4] != bytes([0, 0, 8, dimensions]):
        raise _damaged(path, "it does not start with an IDX header")
    shape = struct.unpack_from(f">{dimensions}I", content, 4)
    if len(content) != (expected := header + math.prod(shape)):
        raise _damaged(path, f"it has {len(content):,} bytes where {expected:,} belong")
    return np.frombuffer(content, np.uint8, offset=header).reshape(shape)


def _damaged(path: Path, reason: str) -> InputError:
    return InputError(f"{path} is truncated or damaged: {reason}. Replace it with a fresh copy.")
