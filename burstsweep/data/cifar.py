"""CIFAR-10 in the pickled batches that torchvision downloads."""

import pickle
from pathlib import Path
from typing import Any

import numpy as np

from burstsweep.data.dataset import Dataset, Split
from burstsweep.errors import InputError

FILES = (*(f"data_batch_{number}" for number in range(1, 6)), "test_batch")


class _ArraysOnly(pickle.Unpickler):
    """Rebuilds NumPy arrays and nothing else, so that a data file cannot run code."""

    def find_class(self, module: str, name: str) -> Any:
        builds_array = name in ("ndarray", "dtype", "_reconstruct", "_frombuffer", "scalar")
        if module.partition(".")[0] == "numpy" and builds_array:
            return super().find_class(module.replace("numpy.core", "numpy._core"), name)
        if (module, name) == ("_codecs", "encode"):
            return super().find_class(module, name)
        raise pickle.UnpicklingError(f"it holds a {module}.{name}")


def read_cifar_folder(name: str, folder: Path) -> Dataset:
    *train, test = (_read_batch(folder / file) for file in FILES)
    inputs = np.concatenate([batch.inputs for batch in train])
    labels = np.concatenate([batch.labels for batch in train])
    return Dataset(name, Split(inputs, labels), test, classes=10)


def _read_batch(path: Path) -> Split:
    try:
        with path.open("rb") as file:
            loaded = _ArraysOnly(file, encoding="latin1").load()
        batch = {k.decode() if isinstance(k, bytes) else k: v for k, v in loaded.items()}
        labels = np.asarray(batch["labels"], np.int64)
        images = np.asarray(batch["data"], np.uint8).reshape(len(labels), 3, 32, 32)
    except (
        OSError,
        EOFError,
        pickle.UnpicklingError,
        LookupError,
        ValueError,
        AttributeError,
    ) as e:
        raise InputError(
            f"{path} is not a whole CIFAR-10 batch: {e}. Replace it with a fresh copy."
        ) from None
    return Split(np.ascontiguousarray(images.transpose(0, 2, 3, 1)), labels)
