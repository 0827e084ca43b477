"""`report.html`: one page that needs no network."""

import base64
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jinja2

from simqueue.runner.findings import findings_of, percent, place
from simqueue.runner.manifest import versions
from simqueue.runner.outcome import Outcome
from simqueue.validation.paper.tables import PRINTED


class Section(NamedTuple):
    outcome: Outcome
    png: bytes
    figure_is_whole: bool


def render(sections: Sequence[Section], claims: Sequence[Any]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("simqueue.runner", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "base64": lambda data: base64.b64encode(data).decode(),
        "figure": lambda number: "" if math.isnan(number) else f"{number:.3g}",
        "findings": findings_of,
        "percent": percent,
        "place": place,
    }
    outcomes = [section.outcome for section in sections]
    tables = next((_paper_tables(o) for o in outcomes if o.study.name == "paper_tables"), [])
    return environment.get_template("report.html").render(
        sections=sections, claims=claims, tables=tables, versions=versions()
    )


def _paper_tables(outcome: Outcome) -> list[dict[str, Any]]:
    """Each printed row beside the same cells from the CSV; nothing if the study lacks one of them."""
    found = {(r.beta, r.delta, r.capacity, r.method, r.measure): r for r in outcome.frame.itertuples()}
    rows = []
    for printed in PRINTED:
        queue = printed.beta, printed.delta, printed.capacity
        keys = [
            (*queue, method, measure) for measure in ("mean", "std") for method in ("classical", "robust")
        ]
        if not all(key in found for key in keys):
            return []
        mean, robust_mean, std, robust_std = (found[key] for key in keys)
        spreads = (math.sqrt(value) for value in (std.exact, std.value, robust_std.value))
        cells = mean.rho, mean.exact, mean.value, robust_mean.value, *spreads
        pairs = list(zip(printed.cells, cells, strict=True))
        gap = max(abs(one - other) for one, other in pairs)
        rows.append({**printed._asdict(), "pairs": pairs, "gap": gap, "std": std.exact})
    return rows
