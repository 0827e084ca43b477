"""Curves against one axis of the grid: a column of panels a measure, and a row for the other axes."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simqueue.runner.figures import layout
from simqueue.runner.study import Study
from simqueue.style import literal, method_style

_ROUNDING = 1e-12  # Smaller errors say more about floating point than about a formula.
_DASHES = ("-", "--", ":", "-.")
_RATIO_TITLES = {"hedge": r"$\beta_n/\beta$", "sigma": r"$\tilde\sigma_n/\sigma$"}


def errors(study: Study, frame: pd.DataFrame) -> tuple[Figure, bool]:
    ends = frame[["ci_low", "ci_high"]].div(frame.exact, axis=0) - 1
    low = ends.abs().min(axis=1).where(ends.ci_low * ends.ci_high > 0, 0)  # 0 if the interval covers
    sizes = frame.relative_error.abs()
    logarithmic = (sizes > 0).any()
    frame = frame.assign(
        y=sizes.where(sizes > 0) if logarithmic else sizes, low=low, high=ends.abs().max(axis=1)
    )
    figure, whole = _draw(study, frame, "|Relative error|", sharey="row")
    for ax in figure.axes:
        if logarithmic and any(np.nanmax(line.get_ydata(), initial=0) > 0 for line in ax.lines):
            ax.set_yscale("log")
    for ax in figure.axes:
        if ax.get_yscale() == "log" and ax.get_ylim()[0] < _ROUNDING < ax.get_ylim()[1] / 100:
            ax.set_ylim(bottom=_ROUNDING)
    return figure, whole


def values(study: Study, frame: pd.DataFrame) -> tuple[Figure, bool]:
    figure, whole = _draw(study, frame.assign(y=frame.value, low=frame.ci_low, high=frame.ci_high), None)
    for ax in figure.axes:
        if ax.lines:
            layout.set_scale(ax.yaxis, "", np.concatenate([line.get_ydata() for line in ax.lines]))
    return figure, whole


def ratios(study: Study, frame: pd.DataFrame) -> tuple[Figure, bool]:
    scaled = {"y": frame.value, "low": frame.ci_low, "high": frame.ci_high}
    figure, whole = _draw(
        study, frame.assign(**{k: v / frame.exact for k, v in scaled.items()}), "Value / exact"
    )
    for ax, measure in zip(figure.axes, itertools.cycle(frame.measure.unique()[: layout.MAX_PANELS])):
        ax.axhline(1, color="0.4", linewidth=0.8)
        if measure in _RATIO_TITLES:
            ax.set_ylabel(_RATIO_TITLES[measure])
    return figure, whole


def _draw(study: Study, frame: pd.DataFrame, y_label: str | None, **sharing: str) -> tuple[Figure, bool]:
    x, series = study.x_axis, study.spec.figure.series
    groups, whole = layout.slices(frame, x, series)
    measures = [m.name for m in study.measures if m.name in set(frame.measure)]
    figure, axes = layout.panels(len(groups), min(len(measures), layout.MAX_PANELS), sharex=True, **sharing)
    for row, (name, rows) in zip(axes, groups, strict=True):
        for ax, measure in zip(row, measures, strict=False):
            _panel(ax, study, rows[rows.measure == measure].sort_values(f"at_{x}", kind="stable"), frame)
            if y_label is None:
                ax.set_ylabel(layout.measure_label(measure))
        if y_label:
            row[0].set_ylabel(y_label)
        layout.label_row(row[-1], name)
    for top, bottom, measure in zip(axes[0], axes[-1], measures, strict=False):
        top.set_title(layout.measure_label(measure) if y_label else "")
        bottom.set_xlabel(layout.axis_label(x))
    layout.set_scale(axes[0, 0].xaxis, x, frame[f"at_{x}"])
    layout.add_legend(figure)
    return figure, whole and len(measures) <= layout.MAX_PANELS


def _panel(ax: Axes, study: Study, rows: pd.DataFrame, frame: pd.DataFrame) -> None:
    x, series = f"at_{study.x_axis}", study.spec.figure.series
    names = list(frame[f"at_{series}"].dropna().unique()) if series else []
    for method in study.methods:
        own = rows[rows.method == method]
        # A method that gives every series the same curve is drawn once.
        by_x = own.groupby(x).y
        alike = not series or (
            len(own) > len(by_x) and np.allclose(by_x.min(), by_x.max(), rtol=1e-6, atol=0)
        )
        curves = (
            [(0, "", own.drop_duplicates(x))]
            if alike
            else [
                (rank, layout.value_label(str(series), name), own[own[f"at_{series}"] == name])
                for rank, name in enumerate(names)
            ]
        )
        for rank, name, curve in curves:
            # Exact values have no rival to be told from, so their series may use the spare colours.
            style = method_style("", rank) if name and method == "exact" else layout.style_of(study, method)
            label = ", ".join(filter(None, [literal(method), name]))
            if curve.high.notna().any():
                layout.error_bars(ax, curve[x], curve.y, curve.low, curve.high, label, style)
            elif curve.y.notna().any():
                marks: dict[str, Any] = {
                    "markersize": 4,
                    "markevery": max(1, len(curve) // 12),
                    "linewidth": 1.2,
                }
                ax.plot(
                    curve[x], curve.y, linestyle=_DASHES[rank % len(_DASHES)], label=label, **marks, **style
                )
