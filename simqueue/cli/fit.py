"""`simqueue fit`"""

from typing import Annotated

import typer

from simqueue.cli import demand_file as shared
from simqueue.cli import options


@shared.with_file_options
def fit(
    file: Annotated[str, typer.Argument(help=shared.FILE_HELP)],
    *,
    reading: shared.FileOptions,
    method: shared.Method = "mle",
    plot: shared.Plot = None,
    json: options.Json = False,
) -> None:
    """Fit Gamma-Poisson demand to a file of counts or events."""
    series, fitted, patterns = shared.read_and_fit(file, reading, method, plot)
    if plot:
        shared.save_figure(fitted.plot(), plot)
    if json:
        options.print_json(shared.fit_fields(series, fitted, patterns))
    else:
        shared.print_fit(series, fitted)
        shared.print_patterns(patterns)
