"""What the standard run holds besides studies. Each extra gives a CSV and a section of the report."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from simqueue.runner.tasks import Task


class Extra(NamedTuple):
    name: str
    """That of its CSV, and of its template in the report."""
    title: str
    tasks: Callable[[], Sequence[Task]]
    """Each task gives a list of results."""
    findings: Callable[[Sequence[Any]], list[str]]
    """Plain sentences on all the results, the main one first."""
    row: Callable[[Any], Any] = lambda result: result
    """A result's row of the CSV, as a named tuple."""


def _audit_tasks() -> list[Task]:
    from simqueue.validation.paper.claims import CLAIMS

    return [partial(_audit, index) for index in range(len(CLAIMS))]


def _audit(index: int) -> list[Any]:
    from simqueue.validation.paper.claims import CLAIMS

    return [CLAIMS[index].audit()]


def _audit_findings(claims: Sequence[Any]) -> list[str]:
    verdicts = Counter(claim.verdict for claim in claims)
    return [
        f"Of {len(claims)} claims in the paper, {verdicts['holds']} hold as printed, "
        f"{verdicts['holds once corrected']} hold once corrected, "
        f"and the evidence is against {verdicts['fails']}.",
        *(f"The evidence is against “{claim.statement}”." for claim in claims if claim.verdict == "fails"),
    ]


STANDARD_EXTRAS = (Extra("claims", "The paper's claims", _audit_tasks, _audit_findings),)
