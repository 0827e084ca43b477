"""Hypothesis strategies for your own regression tests.

Values are spread evenly over the orders of magnitude, have few digits, and shrink towards 1, so a
failing example is small and easy to read. Every bound is inclusive.
"""

from importlib import import_module
from typing import Any

from simqueue.strategies.laws import demands
from simqueue.strategies.queue import queues

__all__ = ["demands", "queues"]

_MODULES = {"gg1s": "gg1", "cycles": "cycle", "modulated_queues": "modulated", "loss_queues": "loss_queue"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'simqueue.strategies' has no attribute {name!r}")
    return getattr(import_module(f"simqueue.strategies.{_MODULES[name]}"), name)
