"""The command line's parts. They import torch, Ray and polars only inside the commands."""
