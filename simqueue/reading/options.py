"""What a user can say about a demand file."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    count: str | None = None
    time: Sequence[str] = ()
    period: str | None = None
    events: bool = False
    date_order: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
