"""Images in `train/CLASS/` and `test/CLASS/`, decoded once and cached."""

import hashlib
import logging
from pathlib import Path

import numpy as np
import safetensors.numpy
from PIL import Image
from platformdirs import user_cache_path
from safetensors import SafetensorError

from burstsweep.data.dataset import Dataset, Split
from burstsweep.errors import InputError, StorageError
from burstsweep.files import write_atomically

log = logging.getLogger(__name__)

SUFFIXES = {".bmp", ".gif", ".jpeg", ".jpg", ".pgm", ".png", ".ppm", ".tif", ".tiff", ".webp"}

Listing = list[tuple[str, int]]


def read_image_folder(folder: Path) -> Dataset:
    classes = _classes(folder / "train")
    if len(classes) < 2:
        raise InputError(
            f"{folder / 'train'} needs a folder of images for each of 2 or more classes"
        )
    if unknown := set(_classes(folder / "test")) - set(classes):
        raise InputError(f"{folder / 'test'} has the class {min(unknown)!r}, which train/ does not")
    train, test = (_list_images(folder / part, classes) for part in ("train", "test"))
    if empty := set(range(len(classes))) - {label for _, label in train}:
        raise InputError(f"{folder / 'train' / classes[min(empty)]} holds no images")

    pixels = _cached_pixels([path for path, _ in train + test])
    labels = np.array([label for _, label in train + test], np.int64)
    cut = len(train)
    return Dataset(
        folder.name,
        Split(pixels[:cut], labels[:cut]),
        Split(pixels[cut:], labels[cut:]),
        len(classes),
    )


def _classes(part: Path) -> list[str]:
    if not part.is_dir():
        raise InputError(f"{part} is missing: images go in train/CLASS/ and test/CLASS/")
    return sorted(p.name for p in part.iterdir() if p.is_dir() and not p.name.startswith("."))


def _list_images(part: Path, classes: list[str]) -> Listing:
    return [
        (str(path), label)
        for label, name in enumerate(classes)
        for path in sorted((part / name).glob("[!.]*"), key=lambda path: path.name)
        if path.suffix.lower() in SUFFIXES
    ]


def _cached_pixels(paths: list[str]) -> np.ndarray:
    stamps = [
        (path, stat.st_size, stat.st_mtime_ns) for path in paths for stat in [Path(path).stat()]
    ]
    name = hashlib.sha256(repr(stamps).encode()).hexdigest()[:24]
    cache = user_cache_path("burstsweep") / f"{name}.safetensors"
    try:
        return safetensors.numpy.load_file(cache)["pixels"]
    except (OSError, SafetensorError):
        log.info("Decoding %d images", len(paths))
    pixels = _decode(paths)
    try:
        write_atomically(cache, safetensors.numpy.save({"pixels": pixels}))
    except StorageError as error:
        log.warning("The decoded images are not cached. %s", error)
    return pixels


def _decode(paths: list[str]) -> np.ndarray:
    images: list[np.ndarray] = []
    for path in paths:
        try:
            with Image.open(path) as image:
                if image.mode.startswith(("I", "F")):
                    raise OSError("it has more than 8 bits a channel; pass such data as .npz")
                images.append(np.asarray(image.convert("RGB")))
        except OSError as error:
            raise InputError(f"{path} cannot be read as an image: {error}") from None
        if images[-1].shape != images[0].shape:
            sizes = [" × ".join(map(str, images[i].shape[1::-1])) for i in (-1, 0)]
            raise InputError(
                f"{path} is {sizes[0]} pixels, but {paths[0]} is {sizes[1]}. Give all one size."
            )
    pixels = np.stack(images)
    is_grey = (pixels == pixels[..., :1]).all()
    return np.ascontiguousarray(pixels[..., :1]) if is_grey else pixels
