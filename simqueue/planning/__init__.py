"""From observed counts to a capacity: one for all periods, or a plan with one for each."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simqueue.planning.fitting import fit
from simqueue.planning.observed import replay
from simqueue.planning.sizing import size

if TYPE_CHECKING:
    from simqueue.planning.backtests import backtest
    from simqueue.planning.plans import plan

__all__ = ["backtest", "fit", "plan", "replay", "size"]


def __getattr__(name: str) -> Any:
    """Plans need pandas, which `size` should not have to wait for."""
    if name in ("backtest", "plan"):
        return getattr(import_module(f"{__name__}.{name}s"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
