"""What a study file may contain."""

import math
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from simqueue.model import BASIC_MEASURES, MAX_CAPACITY, Measure, checks
from simqueue.runner.laws import MIXING_LAWS, demand_from_table
from simqueue.validation.methods import built_in_methods

FORMAT_VERSION = 1

AXES = ("demand", "mixing", "beta", "delta", "a", "b", "rho", "capacity")
"""In the order of the rows: the last varies fastest."""

GRID_FORMS = (
    ("beta", "delta", "capacity"),
    ("b", "rho", "capacity"),
    ("a", "b", "capacity"),
    ("beta", "a", "b"),
    ("beta", "b", "capacity"),
    ("demand", "capacity"),
    ("demand", "beta"),
    ("demand", "rho"),
    ("beta",),
)


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            raise ValueError(f"expected a table of keys, not {checks.shown(data)}")
        for key in data:
            checks.choice("key", key, [field.alias or name for name, field in cls.model_fields.items()])
        return data


def _whole(least: int, most: int) -> BeforeValidator:
    return BeforeValidator(lambda value: checks.whole("the value", value, least=least, most=most))


def _listed(value: Any) -> list[Any]:
    values = value if isinstance(value, list) else [value]
    if not values:
        raise ValueError("the list is empty")
    return values


Finite = Annotated[
    float, BeforeValidator(lambda value: checks.real("the value", value, "a finite number", math.isfinite))
]
Periods = Annotated[int, _whole(256, 10**14)]


class Range(_Table):
    start: Finite = Field(alias="from")
    to: Finite
    points: Annotated[int, _whole(1, 10**15)]
    scale: Literal["linear", "log", "logit"] = "linear"

    @model_validator(mode="after")
    def _ends_suit_the_scale(self) -> "Range":
        for end in (self.start, self.to):
            if self.scale != "linear":
                check = checks.probability if self.scale == "logit" else checks.positive
                check(f"each end of a {self.scale} range", end)
        return self


def _axis(value: Any, info: ValidationInfo) -> Range | tuple[float, ...]:
    name = str(info.field_name)

    def number(item: object, *, end: bool = False) -> float:
        if name == "capacity" and end:
            return checks.real(name, item, f"from 1 to {MAX_CAPACITY:g}", lambda x: 1 <= x <= MAX_CAPACITY)
        if name == "capacity":
            return checks.whole(name, item, most=MAX_CAPACITY)
        if name == "b":
            return checks.real(name, item, "a finite number from 0 (Poisson)", lambda x: x >= 0)
        return checks.positive(name, item)

    if not isinstance(value, dict):
        return tuple(dict.fromkeys(map(number, _listed(value))))
    span = Range.model_validate(value)
    for end in (span.start, span.to):
        number(end, end=True)
    return span


def _mixing(value: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(checks.choice("mixing law", name, MIXING_LAWS) for name in _listed(value)))


Axis = Annotated[Any, PlainValidator(_axis)]


class Grid(_Table):
    demand: Annotated[Any, PlainValidator(lambda value: tuple(map(demand_from_table, _listed(value))))] = None
    mixing: Annotated[Any, PlainValidator(_mixing)] = None
    beta: Axis = None
    delta: Axis = None
    a: Axis = None
    b: Axis = None
    rho: Axis = None
    capacity: Axis = None

    @property
    def axes(self) -> dict[str, Any]:
        return {name: axis for name in AXES if (axis := getattr(self, name)) is not None}

    @property
    def form(self) -> tuple[str, ...]:
        return tuple(name for name in self.axes if name != "mixing")

    @model_validator(mode="after")
    def _is_a_known_form(self) -> "Grid":
        if self.form not in GRID_FORMS:
            forms = "; ".join(", ".join(form) for form in GRID_FORMS[:-1])
            raise ValueError(
                f"the keys {', '.join(self.form) or '(none)'} do not fix a queue. Give one of: {forms}; "
                "or beta alone for the Gaussian walk"
            )
        if self.mixing and (self.demand or self.form == ("beta",)):
            raise ValueError("mixing needs a grid of Gamma-Poisson queues, whose mean and variance it keeps")
        return self


class Simulation(_Table):
    periods: Periods | None = None
    rtol: Annotated[float, BeforeValidator(lambda value: checks.probability("the value", value))] = 0.01
    max_periods: Periods | None = None
    max_capacity: Annotated[int, _whole(1, MAX_CAPACITY)] = MAX_CAPACITY
    samples: Annotated[int, _whole(100, 10**7)] = 100_000
    repeats: Annotated[int, _whole(1, 10**6)] = 1000

    @model_validator(mode="after")
    def _one_way_to_stop(self) -> "Simulation":
        if self.periods and self.max_periods:
            raise ValueError("max_periods is the budget of rtol, and cannot go with periods")
        return self


AxisName = Annotated[str, AfterValidator(lambda name: checks.choice("axis", name, AXES))]


class FigureOptions(_Table):
    kind: Literal["error", "value", "ratio", "map", "limit", "coverage"] | None = None
    x: AxisName | None = None
    series: AxisName | None = None


def _method(name: str) -> str:
    return name if ":" in name else checks.choice("method", name, (*built_in_methods(), "FILE.py:FUNCTION"))


def parse_measure(name: str) -> Measure:
    return Measure.parse(name, in_study=True)


def _known_format(version: int) -> int:
    if version != FORMAT_VERSION:
        raise ValueError(f"this simqueue reads format {FORMAT_VERSION}, not {version}; upgrade simqueue")
    return version


class StudyFile(_Table):
    format: Annotated[int, AfterValidator(_known_format)] = FORMAT_VERSION
    title: str = ""
    caption: str = ""
    seed: Annotated[int, Field(ge=0)] = 0
    methods: Annotated[list[Annotated[str, AfterValidator(_method)]], BeforeValidator(_listed)] = Field(
        default=["classical", "robust", "uniform"]
    )
    measures: Annotated[
        list[Annotated[str, AfterValidator(lambda name: parse_measure(name).name)]], BeforeValidator(_listed)
    ] = Field(default=list(BASIC_MEASURES))
    grid: Annotated[list[Grid], BeforeValidator(_listed)]
    simulation: Simulation = Simulation()
    figure: FigureOptions = FigureOptions()

    @model_validator(mode="after")
    def _figure_fits_the_grid(self) -> "StudyFile":
        names = list(dict.fromkeys(name for grid in self.grid for name in grid.axes))
        numeric = [name for name in names if name not in ("demand", "mixing")]
        if self.figure.x:
            checks.choice("figure.x", self.figure.x, numeric)
        if self.figure.series:
            checks.choice("figure.series", self.figure.series, [n for n in names if n != self.figure.x])
        if self.figure.kind == "map" and not (self.figure.x and self.figure.series in numeric):
            raise ValueError("a map needs figure.x and figure.series, each a numeric axis of the grid")
        return self
