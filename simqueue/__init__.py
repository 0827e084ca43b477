"""How wrong is a heavy-traffic approximation? Exact values, simulation and evidence at any size."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simqueue._version import __version__
from simqueue.model import (
    AccuracyError,
    GammaPoisson,
    GaussianWalk,
    InvalidInputError,
    MixedPoisson,
    Poisson,
    PowerLaw,
    Queue,
    SimqueueError,
    SimqueueWarning,
    Tabulated,
    UnstableQueueError,
)

if TYPE_CHECKING:
    from simqueue.analytic import approximate, distribution, solve, transient
    from simqueue.montecarlo import estimate_tail, sample, simulate
    from simqueue.planning import fit, replay, size
    from simqueue.validation import compare, convergence, falsify

__all__ = [
    "AccuracyError",
    "GammaPoisson",
    "GaussianWalk",
    "InvalidInputError",
    "MixedPoisson",
    "Poisson",
    "PowerLaw",
    "Queue",
    "SimqueueError",
    "SimqueueWarning",
    "Tabulated",
    "UnstableQueueError",
    "__version__",
    "approximate",
    "compare",
    "convergence",
    "distribution",
    "estimate_tail",
    "falsify",
    "fit",
    "replay",
    "sample",
    "simulate",
    "size",
    "solve",
    "transient",
]

# Loaded on first use, so that `import simqueue` does not pay for Numba, pandas or Hypothesis.
_LAZY = {
    "analytic": ("approximate", "distribution", "solve", "sweep", "transient"),
    "model.demand.modulated": ("Modulated",),
    "model.systems.cycle": ("Cycle",),
    "model.systems.gg1": ("GG1",),
    "model.systems.loss_queue": ("LossQueue",),
    "montecarlo": ("estimate_tail", "sample", "simulate"),
    "planning": ("backtest", "fit", "plan", "replay", "size"),
    "reading": ("read_counts",),
    "runner.api": ("run",),
    "validation": ("compare", "convergence", "falsify"),
    "validation.worst": ("worst_case",),
}


def __getattr__(name: str) -> Any:
    if name == "strategies":
        return import_module("simqueue.strategies")
    for package, names in _LAZY.items():
        if name in names:
            globals()[name] = getattr(import_module(f"simqueue.{package}"), name)
            return globals()[name]
    raise AttributeError(f"module 'simqueue' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
