"""`simqueue solve`"""

from typing import Annotated

import typer

from simqueue.analytic import approximate, solvers
from simqueue.analytic import solve as solve_exactly
from simqueue.cli import options
from simqueue.model import BASIC_MEASURES, Queue
from simqueue.model.results import relative_error


def solve(
    capacity: options.Capacity,
    a: options.Shape = None,
    b: options.Scale = None,
    mean: options.Mean = None,
    variance: options.Variance = None,
    method: Annotated[str, typer.Option(help="auto, pollaczek, spitzer or roots.")] = "auto",
    json: options.Json = False,
) -> None:
    """Exact values beside each approximation and its relative error."""
    queue = Queue(options.demand_from(a, b, mean, variance), capacity)  # type: ignore[arg-type]
    exact = vars(solve_exactly(queue, method))
    values = {name: vars(approximate(queue, name)) for name in sorted(solvers(queue).approximations)}
    errors = {name: {m: relative_error(values[name][m], exact[m]) for m in exact} for name in values}
    if json:
        approximations = {name: {**values[name], "relative_error": errors[name]} for name in values}
        options.print_json({**options.queue_fields(queue), "exact": exact, **approximations})
        return
    print(options.queue_line(queue))
    rows = [["", "exact", *(cell for name in values for cell in (name, "error"))]]
    for m in BASIC_MEASURES:
        cells = ((f"{values[name][m]:.5g}", f"{100 * errors[name][m]:+.3g}%") for name in values)
        rows.append([m, f"{exact[m]:.8g}", *(cell for pair in cells for cell in pair)])
    options.print_table(rows)
