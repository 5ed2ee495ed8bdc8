"""A stack's step, replayed as a CUDA graph: one launch in place of about a hundred."""

from collections.abc import Sequence

import torch
from torch import Tensor

from burstsweep.engine.rate.network import Network


class GraphedStep:
    """Calls like `Network.step`. The outputs are valid until the next call."""

    def __init__(self, net: Network) -> None:
        self._net = net
        self._graph: torch.cuda.CUDAGraph | None = None

    def __call__(self, inputs: Tensor, target: Tensor, noise: Sequence[Tensor] = ()) -> Tensor:
        given = [inputs, target, *noise]
        if self._graph is None:
            return self._step_and_capture(given)
        if inputs.shape != self._buffers[0].shape:  # An epoch's last batch can be short.
            return self._net.step(inputs, target, noise)
        for buffer, tensor in zip(self._buffers, given, strict=True):
            buffer.copy_(tensor)
        self._graph.replay()
        return self._outputs

    def _step_and_capture(self, given: list[Tensor]) -> Tensor:
        self._buffers: list[Tensor] = [tensor.clone() for tensor in given]
        inputs, target, *noise = self._buffers
        # The first real step is also the warm-up that CUDA wants on a side stream.
        # Capturing executes nothing, so the batch is learned once.
        main, side = torch.cuda.current_stream(), torch.cuda.Stream()
        side.wait_stream(main)
        with torch.cuda.stream(side):
            first_outputs = self._net.step(inputs, target, noise)
        main.wait_stream(side)
        self._graph = torch.cuda.CUDAGraph()
        with torch.cuda.graph(self._graph):
            self._outputs: Tensor = self._net.step(inputs, target, noise)
        return first_outputs
