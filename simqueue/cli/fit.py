"""`simqueue fit`"""

from typing import Annotated

import typer

from simqueue.cli import demand_file as shared
from simqueue.cli import options


def fit(
    context: typer.Context,
    file: Annotated[str, typer.Argument(help=shared.FILE_HELP)],
    count: shared.Count = None,
    time: shared.Time = None,
    period: shared.Period = None,
    events: shared.Events = False,
    date_order: shared.DateOrder = None,
    decimal: shared.Decimal = None,
    sheet: shared.Sheet = None,
    encoding: shared.Encoding = None,
    method: shared.Method = "mle",
    plot: shared.Plot = None,
    json: options.Json = False,
) -> None:
    """Fit Gamma-Poisson demand to a file of counts or events."""
    series, fitted, patterns = shared.read_and_fit(context.params)
    if plot:
        shared.save_figure(fitted.plot(), plot)
    if json:
        options.print_json(shared.fit_fields(series, fitted, patterns))
    else:
        shared.print_fit(series, fitted)
        shared.print_patterns(patterns)
