"""How every figure looks: one colour and marker a method, and users' text as typed."""

import zlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# From Okabe and Ito's palette and from Tol's, which stay distinct under the common kinds of colour blindness.
_METHODS = {
    "exact": ("#000000", "x"),
    "classical": ("#E69F00", "s"),
    "robust": ("#0072B2", "o"),
    "uniform": ("#009E73", "^"),
    "simulation": ("#D55E00", "D"),
    "gaussian_simulation": ("#56B4E9", "d"),
}
_OTHER_COLOURS = ("#CC79A7", "#332288", "#999933", "#777777", "#882255")
_OTHER_MARKERS = ("v", "P", "*", "h", "<", ">", "X")


def method_style(method: str, rank: int | None = None) -> dict[str, Any]:
    """Keywords for `Axes.plot`. `rank` tells apart the users' formulas that share a figure."""
    if rank is None:
        rank = zlib.crc32(method.encode())
    other = _OTHER_COLOURS[rank % len(_OTHER_COLOURS)], _OTHER_MARKERS[rank % len(_OTHER_MARKERS)]
    colour, marker = _METHODS.get(method, other)
    return {"color": colour, "marker": marker}


def literal(text: str) -> str:
    """Text that Matplotlib draws as typed, instead of reading `$...$` as mathematics."""
    return text.replace("$", r"\$")


def new_figure(width: float, height: float) -> "Figure":
    """A figure of this many inches. It bypasses pyplot, so it needs no display and is not kept alive."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained", dpi=130)
