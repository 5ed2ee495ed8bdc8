"""A classification data set in memory."""

import hashlib
from dataclasses import dataclass, field

import numpy as np

from burstsweep.errors import InputError

VALIDATION_SHARE = 6  # One training example in six: 10,000 of MNIST's 60,000.


@dataclass(frozen=True)
class Split:
    """Inputs are uint8 pixels or float32 values, with any channels last. Labels are int64."""

    inputs: np.ndarray
    labels: np.ndarray

    def __len__(self) -> int:
        return len(self.labels)


@dataclass
class Dataset:
    """NumPy arrays, so that the workers of one node can share a single copy."""

    name: str
    train: Split
    test: Split
    classes: int
    fingerprint: str = field(init=False)

    def __post_init__(self) -> None:
        if len(self.train) < VALIDATION_SHARE or not len(self.test):
            raise InputError(
                f"{self.name} has {len(self.train)} training and {len(self.test)} test examples; "
                f"it needs at least {VALIDATION_SHARE} and 1"
            )
        digest = hashlib.sha256()
        for array in (self.train.inputs, self.train.labels, self.test.inputs, self.test.labels):
            digest.update(f"{array.dtype}{array.shape}".encode())
            digest.update(np.ascontiguousarray(array).data)
        self.fingerprint = digest.hexdigest()[:24]

    @property
    def input_shape(self) -> tuple[int, ...]:
        return self.train.inputs.shape[1:]

    def validation_split(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows of `train` to learn from and those held out. The same for every run."""
        # NumPy promises that RandomState, unlike Generator, draws the same in every version.
        rows = np.random.RandomState(0).permutation(len(self.train))
        held_out = len(rows) // VALIDATION_SHARE
        return np.sort(rows[held_out:]), np.sort(rows[:held_out])

    def describe(self) -> dict[str, str | int]:
        return {
            "name": self.name,
            "train_examples": len(self.train),
            "test_examples": len(self.test),
            "classes": self.classes,
            "fingerprint": self.fingerprint,
        }
