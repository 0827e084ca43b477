"""The size of the error over two axes, with its 1% and 10% contours."""

import itertools

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from simqueue.runner.figures import layout
from simqueue.runner.study import Study
from simqueue.style import literal

_CONTOURS = {0.01: "-", 0.1: "--"}
_LEAST = 1e-5


def draw(study: Study, frame: pd.DataFrame) -> tuple[Figure, bool]:
    x, y = study.x_axis, str(study.spec.figure.series)
    groups, _ = layout.slices(frame, x, y)
    name, frame = groups[0]
    methods, measures = (frame[column].unique() for column in ("method", "measure"))
    whole = len(groups) == 1 and max(len(methods), len(measures)) <= layout.MAX_PANELS
    methods, measures = methods[: layout.MAX_PANELS], measures[: layout.MAX_PANELS]
    figure, axes = layout.panels(len(measures), len(methods), sharex=True, sharey=True)
    xs, ys = (np.sort(frame[f"at_{axis}"].dropna().unique()) for axis in (x, y))
    for row, measure in zip(axes, measures, strict=True):
        for ax, method in zip(row, methods, strict=True):
            rows = frame[(frame.method == method) & (frame.measure == measure)]
            errors = rows.groupby([f"at_{y}", f"at_{x}"]).relative_error.first().unstack()
            signed = errors.reindex(index=ys, columns=xs).to_numpy(float)
            sizes = np.maximum(np.abs(signed), _LEAST / 10)
            ax.grid(False)
            mesh = ax.pcolormesh(
                xs, ys, sizes, norm=LogNorm(_LEAST, 1), cmap="YlOrBr", shading="gouraud", rasterized=True
            )
            # Contours of the signed error, so that a change of sign between two grid points is not missed.
            for level, sign in itertools.product(_CONTOURS, (-1, 1)):
                if min(signed.shape) > 1 and (signed < sign * level).any() and (signed > sign * level).any():
                    heights, height = np.arcsinh(signed / level), [np.arcsinh(sign)]
                    ax.contour(
                        xs, ys, heights, height, colors="k", linestyles=_CONTOURS[level], linewidths=1.1
                    )
        row[0].set_ylabel(layout.axis_label(y))
        layout.label_row(row[-1], layout.measure_label(measure))
    for top, bottom, method in zip(axes[0], axes[-1], methods, strict=True):
        top.set_title(", ".join(filter(None, [literal(method), name])))
        bottom.set_xlabel(layout.axis_label(x))
    layout.set_scale(axes[0, 0].xaxis, x, xs)
    layout.set_scale(axes[0, 0].yaxis, y, ys)
    for level, dashes in _CONTOURS.items():
        axes[0, 0].plot([], [], color="k", linestyle=dashes, label=f"{level:.0%} error")
    percent = ticker.FuncFormatter(lambda value, _: f"{100 * value:g}%")
    figure.colorbar(mesh, ax=axes, label="|Relative error|", extend="both", format=percent, aspect=35)
    layout.add_legend(figure)
    return figure, whole
