"""A user's arrays: `x_train`, `y_train`, `x_test` and `y_test` in one .npz file."""

import zipfile
import zlib
from pathlib import Path

import numpy as np

from burstsweep.data.dataset import Dataset, Split
from burstsweep.errors import InputError

ARRAYS = ("x_train", "y_train", "x_test", "y_test")


def read_npz(path: Path) -> Dataset:
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            names = {name.lower(): name for name in archive.files}
            if missing := [name for name in ARRAYS if name not in names]:
                held = ", ".join(archive.files) or "nothing"
                raise ValueError(f"it lacks {', '.join(missing)}; it holds {held}")
            arrays = {name: archive[names[name]] for name in ARRAYS}
        train, test = (_split(arrays, part) for part in ("train", "test"))
        classes = _count_classes(train, test)
    except (OSError, EOFError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} cannot be used: {error}") from None
    return Dataset(path.name, train, test, classes)


def _split(arrays: dict[str, np.ndarray], part: str) -> Split:
    inputs, labels = _inputs(arrays, f"x_{part}"), _labels(arrays, f"y_{part}")
    if len(inputs) != len(labels):
        raise ValueError(f"x_{part} has {len(inputs)} examples but y_{part} has {len(labels)}")
    return Split(inputs, labels)


def _inputs(arrays: dict[str, np.ndarray], name: str) -> np.ndarray:
    inputs = arrays[name]
    if inputs.dtype.kind not in "buif":
        raise ValueError(f"{name} holds {inputs.dtype}, not real numbers")
    if inputs.ndim < 2 or not inputs.size:
        raise ValueError(f"{name} has the shape {inputs.shape}; it needs (examples, features...)")
    if inputs.dtype != np.uint8:
        with np.errstate(over="ignore"):
            inputs = inputs.astype(np.float32)
        if len(bad := np.argwhere(~np.isfinite(inputs))):
            raise ValueError(
                f"{name} has {len(bad)} non-finite values, the first in example {bad[0][0]}"
            )
    if inputs.ndim == 3:
        inputs = inputs[..., np.newaxis]
    elif inputs.ndim == 4 and inputs.shape[1] in (1, 3) and inputs.shape[3] > 4:
        inputs = inputs.transpose(0, 2, 3, 1)  # torch's order, channels first
    return np.ascontiguousarray(inputs)


def _labels(arrays: dict[str, np.ndarray], name: str) -> np.ndarray:
    labels = arrays[name]
    if labels.shape[1:] == (1,):
        labels = labels[:, 0]
    if labels.ndim != 1:
        raise ValueError(f"{name} has the shape {labels.shape}; it needs one class number a row")
    if labels.dtype.kind not in "buif":
        raise ValueError(f"{name} holds {labels.dtype}; labels are the whole numbers 0, 1, 2...")
    valid = np.isfinite(labels) & (labels >= 0) & (labels == np.floor(labels))
    if not valid.all():
        row = int(valid.argmin())
        raise ValueError(f"{name}[{row}] is {labels[row]}; labels are the whole numbers 0, 1, 2...")
    return labels.astype(np.int64)


def _count_classes(train: Split, test: Split) -> int:
    if train.inputs.shape[1:] != test.inputs.shape[1:]:
        raise ValueError(
            f"the examples of x_train have the shape {train.inputs.shape[1:]}, "
            f"those of x_test {test.inputs.shape[1:]}"
        )
    if train.inputs.dtype != test.inputs.dtype:
        raise ValueError("only one of x_train and x_test is uint8, and would be divided by 255")
    present = np.unique(train.labels)
    if len(gaps := np.flatnonzero(present != np.arange(len(present)))):
        raise ValueError(f"y_train has no label {gaps[0]}; number the classes from 0 without gaps")
    if len(present) < 2:
        raise ValueError("y_train has one class only")
    if test.labels.max() >= len(present):
        raise ValueError(f"y_test has the label {test.labels.max()}, which y_train does not")
    return len(present)
