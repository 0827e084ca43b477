"""`simqueue table`"""

import sys
from pathlib import Path
from typing import Annotated

import typer


def table(
    results: Annotated[Path, typer.Argument(help="A CSV written by run or validate.")],
    format: Annotated[str, typer.Option(help="latex (booktabs) or markdown.")] = "latex",
) -> None:
    """Print a result CSV as tables for a paper: one a measure, with each method beside the exact value."""
    from simqueue.runner.tables import typeset

    text = typeset(results, format)
    if hasattr(sys.stdout, "reconfigure") and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # A redirected file would get Windows' code page.
    print(text)
