"""Curves against one axis of the grid: a column of panels a measure, and a row for the other axes."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from simqueue.runner.figures import layout
from simqueue.runner.figures.sheet import Sheet
from simqueue.runner.study import Study
from simqueue.runner.tidy import ROUNDING
from simqueue.style import literal, method_style

_DASHES = ("-", "--", ":", "-.")
_FILLS = ("full", "none", "left", "top")
_RATIO_TITLES = {"hedge": r"$\beta_n/\beta$", "sigma": r"$\tilde\sigma_n/\sigma$"}


def errors(sheet: Sheet, study: Study, frame: pd.DataFrame) -> None:
    ends = frame[["ci_low", "ci_high"]].div(frame.exact, axis=0) - 1
    low = ends.abs().min(axis=1).where(ends.ci_low * ends.ci_high > 0, 0)  # 0 if the interval covers
    sizes = frame.relative_error.abs()
    least = ROUNDING if (sizes > ROUNDING).any() else 0
    logarithmic = (sizes > 0).any()
    frame = frame.assign(
        y=sizes.where(sizes > least) if logarithmic else sizes, low=low, high=ends.abs().max(axis=1)
    )
    axes = _draw(sheet, study, frame, "|Relative error|", sharey="row")
    for ax in axes.flat:
        if logarithmic and any((np.asarray(line.get_ydata(), float) > 0).any() for line in ax.lines):
            ax.set_yscale("log")
    for ax in axes.flat:
        if ax.get_yscale() == "log":
            layout.thin_minor_ticks(ax.yaxis)
    for method, largest in sizes.groupby(frame.method, sort=False).max().items():
        if logarithmic and largest <= least and method != "exact":  # It has no curve, yet did not fail.
            axes[0, 0].plot([], [], linestyle="", label=f"{literal(str(method))} has no error")


def values(sheet: Sheet, study: Study, frame: pd.DataFrame) -> None:
    axes = _draw(sheet, study, frame.assign(y=frame.value, low=frame.ci_low, high=frame.ci_high), None)
    for ax in axes.flat:
        if ax.lines:
            layout.set_scale(
                ax.yaxis, np.concatenate([np.asarray(line.get_ydata(), float) for line in ax.lines])
            )


def ratios(sheet: Sheet, study: Study, frame: pd.DataFrame) -> None:
    scaled = {"y": frame.value, "low": frame.ci_low, "high": frame.ci_high}
    axes = _draw(
        sheet, study, frame.assign(**{k: v / frame.exact for k, v in scaled.items()}), "Value / exact"
    )
    for ax, measure in zip(axes.flat, itertools.cycle(_measures(sheet, study, frame))):
        ax.axhline(1, color="0.4", linewidth=0.8)
        if measure in _RATIO_TITLES:
            ax.set_ylabel(_RATIO_TITLES[measure])


def _measures(sheet: Sheet, study: Study, frame: pd.DataFrame) -> Sequence[str]:
    return sheet.first([m.name for m in study.measures if m.name in set(frame.measure)])


def _draw(sheet: Sheet, study: Study, frame: pd.DataFrame, y_label: str | None, **sharing: Any) -> Any:
    x, measures = study.x_axis, _measures(sheet, study, frame)
    frame = frame.assign(x=layout.positions(study, frame))
    groups = sheet.rows(layout.slices(frame, x, study.spec.figure.series), len(measures))
    axes = sheet.panels(len(groups), len(measures), sharex=True, **sharing)
    names = [layout.measure_label(study, measure) for measure in measures]
    for row, (_, rows) in zip(axes, groups, strict=True):
        for ax, measure, name in zip(row, measures, names, strict=True):
            _panel(ax, study, rows[rows.measure == measure].sort_values("x", kind="stable"), frame)
            if y_label is None:
                sheet.y_label(ax, name)
    titles = names if y_label else [""] * len(names)
    sheet.label(axes, [name for name, _ in groups], titles, layout.axis_label(study, x), y_label or "")
    layout.scale_axis(axes[0, 0].xaxis, study, x, frame[f"at_{x}"])
    return axes


def _panel(ax: Axes, study: Study, rows: pd.DataFrame, frame: pd.DataFrame) -> None:
    x, series = "x", study.spec.figure.series
    series = None if series == study.x_axis else series
    names = list(frame[f"at_{series}"].dropna().unique()) if series else []
    for turn, method in enumerate(study.methods):
        own = rows[rows.method == method]
        alike = not series or _ignores(series, frame[frame.method == method])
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
            spare = method_style("", len(study.functions) + rank)
            style = spare if name and method == "exact" else layout.style_of(study, method)
            label = ", ".join(filter(None, [literal(method), name]))
            if name and method != "exact":
                style = style | {"markerfacecoloralt": "white", "fillstyle": _FILLS[rank % len(_FILLS)]}
            if curve.high.notna().any():
                layout.error_bars(ax, curve[x], curve.y, curve.low, curve.high, label, style)
            elif curve.y.notna().any():
                # Staggered, so that where curves coincide each still shows its markers.
                step = max(1, len(curve) // 8)
                marks: dict[str, Any] = {
                    "markevery": (turn % step, step),
                    "linewidth": 1.1,
                }
                if study.axes[study.x_axis]:
                    marks["linestyle"] = _DASHES[rank % len(_DASHES)]
                else:
                    marks = {"linestyle": "", "markersize": 6}
                ax.plot(curve[x], curve.y, label=label, **marks, **style)


def _ignores(series: str, rows: pd.DataFrame) -> bool:
    """Whether every series has the same curve in every panel, so that one will do."""
    others = [column for column in rows if column.startswith("at_") and column != f"at_{series}"]
    points = rows.groupby(["measure", *others], dropna=False).y
    return len(rows) > points.ngroups and np.allclose(
        points.min(), points.max(), rtol=1e-6, atol=0, equal_nan=True
    )
