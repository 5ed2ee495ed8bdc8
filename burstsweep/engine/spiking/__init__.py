"""Spiking BurstCCN and Burstprop: two-compartment neurons that learn XOR."""

from burstsweep.engine.spiking.settings import SpikingSettings
from burstsweep.engine.spiking.xor import SpikingXor

__all__ = ["SpikingSettings", "SpikingXor"]
