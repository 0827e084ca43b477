"""Figures for a fit and for a sizing."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simqueue.model import FloatArray, GammaPoisson, IntArray, Poisson, least_stable_capacity
from simqueue.planning import goodness
from simqueue.planning.hindsight import observed
from simqueue.planning.observed import present
from simqueue.planning.sizing import Sizing, candidate
from simqueue.planning.targets import Target
from simqueue.style import literal, method_style, new_figure

Law = GammaPoisson | Poisson

_BINS, _SERIES_POINTS, _CAPACITIES = 40, 2000, 25
_DATA = "0.72"


def fit_figure(sample: IntArray, demand: Law) -> Figure:
    figure = new_figure(9.5, 4.2)
    left, right = figure.subplots(1, 2)
    _histogram(left, sample, demand)
    points = min(len(sample), 60)
    chances = (np.arange(points) + 0.5) / points
    seen = np.quantile(sample, chances, method="inverted_cdf")
    for name, law, style in _laws(demand):
        right.plot(goodness.quantiles(law, chances), seen, linestyle="", markersize=3.5, label=name, **style)
    right.axline((seen[0], seen[0]), slope=1, color="0.4", linewidth=0.8, label="perfect fit")
    right.set(xlabel="Fitted quantile", ylabel="Observed quantile")
    _legend(right)
    return figure


def sizing_figure(
    series: FloatArray, demand: Law, target: Target, sizing: Sizing, hindsight: int, title: str
) -> Figure:
    figure, sample = new_figure(10.5, 7.5), present(series)
    axes = figure.subplot_mosaic([["series", "series"], ["histogram", "performance"]])
    figure.suptitle(literal(title), fontweight="bold")
    _series(axes["series"], series, sizing.capacity)
    _histogram(axes["histogram"], sample, demand)

    ax, marks = (
        axes["performance"],
        [sizing.capacity, hindsight, *(rule.capacity for rule in sizing.rules.values())],
    )
    ends = (
        max(least_stable_capacity(demand), min(marks) - 0.1 * demand.std),
        max(marks) + 0.5 * demand.std + 1,
    )
    capacities = np.unique(np.linspace(*ends, _CAPACITIES).round().astype(int)).tolist()
    predicted = [candidate(demand, target, capacity).achieved for capacity in capacities]
    ax.plot(capacities, predicted, color="k", label="predicted")
    replayed = [observed(sample, target, capacity).achieved for capacity in capacities]
    ax.plot(capacities, replayed, color=method_style("simulation")["color"], linestyle="--", label="observed")
    for name, rule in sizing.rules.items():
        ax.plot(
            rule.capacity,
            rule.achieved,
            linestyle="",
            label=f"{name.replace('poisson', 'Poisson')} rule",
            **method_style(name, 0),
        )
    ax.plot(
        sizing.capacity, sizing.achieved, linestyle="", markersize=9, label="exact", **method_style("exact")
    )
    if not target.costs:
        ax.axhline(target.limit, color="0.4", linestyle=":", label="target")
    if min(predicted) > 0 and max(predicted) > 30 * min(predicted):
        ax.set_yscale("log", nonpositive="mask")
    ax.set(xlabel="Capacity", ylabel=target.quantity[0].upper() + target.quantity[1:])
    _legend(ax)
    return figure


def _laws(demand: Law) -> list[tuple[str, Law, dict[str, Any]]]:
    laws = [("Gamma-Poisson", demand, method_style("", 1))] if isinstance(demand, GammaPoisson) else []
    return [*laws, ("Poisson", Poisson(demand.mean), method_style("poisson", 0))]


def _histogram(ax: Axes, sample: IntArray, demand: Law) -> None:
    width = math.ceil((np.ptp(sample) + 1) / _BINS)
    tops = np.arange(sample.min() - 1, sample.max() + width, width)  # Bins hold whole numbers of counts.
    ax.stairs(np.histogram(sample, tops + 0.5)[0], tops + 0.5, fill=True, color=_DATA, label="observed")
    for name, law, style in _laws(demand):
        expected = len(sample) * np.diff(goodness.cdf(law, tops))
        ax.plot(tops[1:] - (width - 1) / 2, expected, markersize=3, linewidth=1.2, label=name, **style)
    ax.set(xlabel="Demand per period", ylabel="Periods")
    _legend(ax)


def _series(ax: Axes, series: FloatArray, capacity: int) -> None:
    seen = np.flatnonzero(~np.isnan(series))
    if len(seen) <= _SERIES_POINTS:
        ax.plot(seen + 1, series[seen], color="0.45", linewidth=0.7, label="demand")
    else:
        starts = np.linspace(0, len(seen), _SERIES_POINTS, endpoint=False).astype(int)
        low, high = (extreme.reduceat(series[seen], starts) for extreme in (np.minimum, np.maximum))
        ax.fill_between(
            seen[starts] + 1, low, high, color=_DATA, linewidth=0.4, label="demand, least to most"
        )
    ax.axhline(capacity, color="k", linestyle="--", label=f"capacity {capacity}")
    ax.set(xlabel="Period", ylabel="Demand")
    _legend(ax)


def _legend(ax: Axes) -> None:
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize="small")
