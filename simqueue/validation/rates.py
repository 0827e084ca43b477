"""`convergence`: whether a formula's error vanishes along a regime, and how fast."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from simqueue.analytic.evaluation import noise
from simqueue.model import MAX_CAPACITY, InvalidInputError, Measure, PowerLaw, Queue, checks
from simqueue.style import literal, method_style, new_figure
from simqueue.validation.comparison import label_of, tidy_frame
from simqueue.validation.decay import judge
from simqueue.validation.formulas import Formula
from simqueue.validation.methods import rows_of
from simqueue.validation.rows import NAN, OK, failed_rows
from simqueue.validation.simulated import SIMULATED_METHODS

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Regime = PowerLaw | Callable[[int], Queue]

_PER_DECADE = 4


@dataclass(frozen=True, eq=False)
class Convergence:
    """`converges` is None when the evidence does not decide; `order` is None when there is none to give."""

    converges: bool | None
    order: float | None
    reason: str
    table: pd.DataFrame = field(repr=False)
    fitted: tuple[float, float] | None = field(default=None, repr=False)

    @property
    def verdict(self) -> str:
        return {True: "converges", False: "does not converge", None: "undecided"}[self.converges]

    def __str__(self) -> str:
        return f"{self.verdict}: {self.reason}"

    def plot(self, ax: Axes | None = None) -> Figure:
        """The size of the error against capacity, with the fitted power law. Returns the figure."""
        ax = ax or new_figure(6, 4.2).subplots()
        table = self.table[self.table.relative_error.abs() > 0]
        method, measure = self.table.method.iloc[0], self.table.measure.iloc[0]
        style, sizes = method_style(method, rank=0), table.relative_error.abs()
        ax.plot(table.capacity, sizes, color=style["color"], linewidth=1)
        for name, chosen, face in (
            ("too high", table.relative_error > 0, style["color"]),
            ("too low", table.relative_error < 0, "white"),
        ):
            if chosen.any():
                ax.plot(
                    table.capacity[chosen],
                    sizes[chosen],
                    linestyle="",
                    label=name,
                    markerfacecolor=face,
                    **style,
                )
        if self.fitted and self.order:
            ends = np.array([self.fitted[0] / 100, self.fitted[1]]).clip(table.capacity.min())
            anchor = sizes[table.capacity == self.fitted[1]].iloc[0]
            ax.plot(ends, anchor * (ends / ends[1]) ** -self.order, "k--", label=f"order {self.order:.3f}")
        ax.set(xscale="log", xlabel="Capacity $s$", ylabel=f"|Relative error| of {measure}")
        ax.set_title(literal(f"{method}: {self.verdict}"))
        if len(table):
            ax.set_yscale("log")
            ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3, frameon=False)
        return ax.figure  # type: ignore[return-value]


def convergence(
    formula: Formula | str, regime: Regime, measure: str = "mean", *, capacities: Iterable[int] | None = None
) -> Convergence:
    """Follow the relative error of `formula` along `regime`, a `PowerLaw` or a function of capacity.

    `capacities` defaults to four a decade from 10 to 10¹².
    """
    label, parsed = label_of(formula), Measure.parse(measure)
    if formula in SIMULATED_METHODS:
        raise InvalidInputError("a simulation's error is noise and has no order in s; use compare()")
    queue_at: Any = getattr(regime, "queue", regime)
    if not callable(queue_at):
        raise InvalidInputError(
            f"regime must be a PowerLaw or a function of capacity, not {checks.shown(regime)}"
        )
    wanted = spaced_capacities(10, 10**12) if capacities is None else capacities
    sizes = sorted({checks.whole("capacity", size, most=MAX_CAPACITY) for size in wanted})
    if not sizes:
        raise InvalidInputError("capacities is empty")

    records: list[tuple[Any, ...]] = []
    evidence, delta = {}, getattr(regime, "delta", NAN)
    for size in sizes:
        try:
            queue = queue_at(size)
        except Exception as error:
            records.append((NAN, NAN, size, NAN, NAN, delta, *failed_rows([label], [parsed], error)[0]))
            continue
        if not isinstance(queue, Queue):
            raise InvalidInputError(f"the regime must return a Queue, not {checks.shown(queue)}")
        (row,) = rows_of(queue, {label: formula}, [parsed])
        records.append((*queue.parameters._replace(delta=delta), *row))
        if row.status == OK and row.exact:
            evidence[queue.capacity] = row.relative_error, noise(queue, parsed, row.exact)

    table = tidy_frame(records)
    points = np.array([(size, *evidence[size]) for size in sorted(evidence)]).reshape(-1, 3)
    verdict, failed = judge(*points.T), table[table.status != OK]
    reason = verdict.reason
    if len(failed):
        reason += f"; {len(failed)} of {len(table)} sizes failed, the last with {failed.status.iloc[-1]}"
    return Convergence(verdict.converges, verdict.order, reason, table, verdict.fitted)


def spaced_capacities(least: int, most: int) -> list[int]:
    points = max(round(_PER_DECADE * np.log10(most / least)), 12) + 1
    return np.unique(np.geomspace(least, most, points).round().astype(int)).tolist()
