"""The options for reading a demand file, shared by `fit` and `size`."""

from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simqueue.planning.fitting import Fit
    from simqueue.planning.patterns import Pattern
    from simqueue.planning.reader import DemandSeries

FILE_HELP = "CSV, TSV, text or xlsx; - for standard input."
Count = Annotated[str | None, typer.Option(help="The column of counts, or FIRST:LAST for one an interval.")]
Time = Annotated[
    list[str] | None, typer.Option(help="The column of times; twice for a date and a time of day.")
]
Period = Annotated[str | None, typer.Option(help="Sum to periods such as 15min, 1h, 1d, 1w or 1month.")]
Events = Annotated[bool, typer.Option("--events", help="Each row is one event.")]
DateOrder = Annotated[str | None, typer.Option(help="dmy, mdy or ymd, where the dates leave it open.")]
Decimal = Annotated[str | None, typer.Option(help="point or comma, where the numbers leave it open.")]
Sheet = Annotated[str | None, typer.Option(help="The workbook's sheet.")]
Encoding = Annotated[str | None, typer.Option(help="The text encoding, if the guess is wrong.")]
Method = Annotated[str, typer.Option(help="mle or moments.")]
Plot = Annotated[Path | None, typer.Option(help="Save a figure here: .png, .pdf or .svg.")]


def read_and_fit(given: dict[str, Any]) -> tuple["DemandSeries", "Fit", list["Pattern"]]:
    """`given` has the command's arguments by name."""
    from simqueue.planning import fit
    from simqueue.planning.patterns import find_patterns
    from simqueue.planning.reader import ReadOptions, read_series
    from simqueue.runner.files import figure_format

    if given["plot"]:
        figure_format(Path(given["plot"]))
    options = {
        field.name: given[field.name] for field in fields(ReadOptions) if given[field.name] not in (None, ())
    }
    series = read_series(given["file"], ReadOptions(**options))
    return series, fit(series.counts, given["method"]), find_patterns(series.counts, series.period_seconds)


def fit_fields(series: "DemandSeries", fitted: "Fit", patterns: list["Pattern"]) -> dict[str, Any]:
    figures = {name: value for name, value in vars(fitted).items() if name not in ("demand", "counts")}
    law = "gamma_poisson" if fitted.b else "poisson"
    return {"law": law, **figures, "reading": series.account, "patterns": [p._asdict() for p in patterns]}


def print_fit(series: "DemandSeries", fitted: "Fit") -> None:
    print("\n".join(series.account), fitted, sep="\n\n")


def print_patterns(patterns: list["Pattern"]) -> None:
    if patterns:
        print("\nThe model takes periods to be independent and alike. These are not:")
        print("\n".join(f"- {pattern.message}" for pattern in patterns))


def save_figure(figure: "Figure", path: Path) -> None:
    from simqueue.runner import files

    with files.replacing() as stage:
        files.write_figure(figure, stage(path), files.figure_format(path))
