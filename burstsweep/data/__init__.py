"""Data sets: read from files once, then held as tensors on the device."""
