"""`simqueue validate`"""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simqueue.cli import options
from simqueue.model import MAX_CAPACITY, InvalidInputError, PowerLaw, checks

if TYPE_CHECKING:
    from simqueue.validation.rates import Convergence


def validate(
    formula: Annotated[
        str, typer.Argument(help="FILE.py:FUNCTION, which is executed, or a built-in method.")
    ],
    measure: Annotated[
        str, typer.Option(help="Such as mean, p_backlog, quantile:0.99 or tail:2sigma.")
    ] = "mean",
    beta: Annotated[float, typer.Option(help="The regime's hedge.")] = 1.0,
    delta: Annotated[float, typer.Option(help="The regime's overdispersion exponent.")] = 0.6,
    min_capacity: Annotated[float, typer.Option(help="The smallest system.")] = 10,
    max_capacity: Annotated[float, typer.Option(help="The largest system.")] = 1e12,
    max_error: Annotated[float | None, typer.Option(help="Exit 1 if any relative error is larger.")] = None,
    min_order: Annotated[float | None, typer.Option(help="Exit 1 unless the error falls this fast.")] = None,
    csv: Annotated[Path | None, typer.Option(help="Save the rows here.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Save the figure here: .png, .pdf or .svg.")] = None,
    json: options.Json = False,
) -> None:
    """Follow a formula's error along s = n + beta n^delta: the verdict, the order and the worst case."""
    from simqueue.runner import files, tidy
    from simqueue.runner.formulas import UserFormula
    from simqueue.validation.rates import convergence, spaced_capacities
    from simqueue.validation.rows import OK

    regime = PowerLaw(beta, delta)
    least = max(checks.whole("--min-capacity", min_capacity, most=MAX_CAPACITY), regime.least_capacity)
    capacities = spaced_capacities(
        least, checks.whole("--max-capacity", max_capacity, least=least, most=MAX_CAPACITY)
    )
    for name, bound in (("--max-error", max_error), ("--min-order", min_order)):
        checks.real(name, bound or 0, "a finite number from 0", lambda x: x >= 0)
    plot_format = files.figure_format(plot) if plot else ""

    with redirect_stdout(sys.stderr):  # A formula's own prints must not spoil the result.
        named = ":" in formula or formula.endswith(".py")
        result = convergence(
            UserFormula.read(formula, Path()).load() if named else formula,
            regime,
            measure,
            capacities=capacities,
        )
    table = result.table
    measured, failed = table[table.status == OK], int((table.status != OK).sum())
    if measured.empty:
        raise InvalidInputError(
            f"{formula} gave no error to measure on any queue; the last: {table.status.iloc[-1]}"
        )
    worst = table.loc[[measured.relative_error.abs().idxmax()]].to_dict("records")[0]
    faults = _faults(result, worst, failed, max_error, min_order)

    with files.replacing() as stage:
        if csv:
            rows = (["validate", *row] for row in table.itertuples(index=False))
            stage(csv).write("".join(map(tidy.line, [tidy.COLUMNS, *rows])).encode())
        if plot:
            files.write_figure(result.plot(), stage(plot), plot_format)
    if json:
        verdict = {
            "verdict": result.verdict,
            "converges": result.converges,
            "order": result.order,
            "reason": result.reason,
        }
        options.print_json(
            {**verdict, "worst": worst, "failed_queues": failed, "passed": not faults, "faults": faults}
        )
    else:
        print(f"{formula}, {measure}, along {regime}\nverdict     {result}")
        print(f"order       {'none' if result.order is None else format(result.order, '.3f')}")
        values = f"{worst['value']:.6g} against {worst['exact']:.6g}"
        print(f"worst case  {100 * worst['relative_error']:+.3g}% at capacity {worst['capacity']}: {values}")
        for fault in faults:
            print(f"FAILED      {fault}")
    if faults:
        raise typer.Exit(1)


def _faults(
    result: "Convergence",
    worst: dict[str, Any],
    failed: int,
    max_error: float | None,
    min_order: float | None,
) -> list[str]:
    faults = []
    if failed and (max_error is not None or min_order is not None):
        faults.append(f"{failed} queues gave no error to measure")
    if max_error is not None and abs(worst["relative_error"]) > max_error:
        faults.append(f"the worst error is above --max-error {max_error:g}")
    if min_order is not None and (result.order is None or result.order < min_order):
        faults.append(f"no order of at least --min-order {min_order:g} was shown")
    return faults
