"""Timing codecs on inputs, and the folder that keeps the results."""

from dcbench.measuring.loading import load_measurements, published_measurements
from dcbench.measuring.running import measure

__all__ = ["load_measurements", "measure", "published_measurements"]
