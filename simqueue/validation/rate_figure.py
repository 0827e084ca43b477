"""The figure of a `Convergence`: its errors on logarithmic axes, and what the verdict makes of them."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from simqueue.style import literal, method_style, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def draw_errors(found: Any, ax: "Axes | None") -> "Figure":
    ax = ax or new_figure(6, 4.2).subplots()
    table, kind = found.table, "absolute" if "absolute_error" in found.table else "relative"
    method, measure = table.method.iloc[0], table.measure.iloc[0]
    sizes = table.get("n", table.capacity).to_numpy(dtype=float)
    errors = table[f"{kind}_error"].to_numpy(dtype=float)
    shown, zero = np.isfinite(errors) & (errors != 0), errors == 0
    style: dict[str, Any] = method_style(method) | {
        "markersize": 4 if len(table) < 60 else 2.5,
        "linestyle": "",
    }

    ax.plot(sizes[shown], np.abs(errors[shown]), color=style["color"], linewidth=0.8, alpha=0.6)
    for name, chosen, face in (("too high", errors > 0, style["color"]), ("too low", errors < 0, "white")):
        if chosen.any():
            ax.plot(sizes[chosen], np.abs(errors[chosen]), label=name, markerfacecolor=face, **style)
    ax.set(xscale="log", yscale="log" if shown.any() else "linear")
    if zero.any():  # A logarithmic axis has no 0, so these sit on its lower edge.
        edge: dict[str, Any] = (
            {"transform": ax.get_xaxis_transform(), "clip_on": False} if shown.any() else {}
        )
        ax.plot(sizes[zero], errors[zero], "|", color=style["color"], label="no error", **edge)
    _draw_verdict(found, ax)

    by_capacity = np.allclose(table.capacity.to_numpy(dtype=float), sizes)
    ax.set_xlabel("Capacity $s$" if by_capacity else "Size $n$")
    # With a truth of the user's own, "mean" is only the default name of whatever it gives.
    unnamed = measure == "mean" and table.rho.isna().all()
    ax.set_ylabel(f"|{kind.capitalize()} error|" + ("" if unnamed else f" of {measure}"))
    ax.set_title(literal(found.verdict if method == "<lambda>" else f"{method}: {found.verdict}"))
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small", handlelength=1.5)
    return ax.figure  # type: ignore[return-value]


def _draw_verdict(found: Any, ax: "Axes") -> None:
    if found.limit:
        ax.plot(found.fitted, [abs(found.limit)] * 2, "k--", linewidth=1, label=f"limit {found.limit:.3g}")
    elif found.constant:
        x = np.log(np.geomspace(found.fitted[0], found.fitted[1]))
        logs = math.log(abs(found.constant)) - found.order * x + found.log_power * np.log(np.maximum(x, 1))
        label = f"order {found.order:.3f}" + (
            f", × ln$^{{{found.log_power:.2g}}}$" if found.log_power else ""
        )
        ax.plot(np.exp(x), np.exp(logs), "k--", linewidth=1, label=label)
