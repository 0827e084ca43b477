"""Reading a study file."""

import tomllib
import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from simqueue.encoding import guessed_code_page, marked_encoding
from simqueue.model import InvalidInputError, Measure, SimqueueWarning, checks
from simqueue.runner.formulas import UserFormula
from simqueue.runner.grid import Product, declared_size
from simqueue.runner.schema import StudyFile, parse_measure

MAX_QUEUES = 10**7
MAX_ROWS = 10**8
_MAX_BYTES = 2**24

_STANDARD_ORDER = ("paper_tables", "error_vs_capacity", "error_vs_load", "accuracy_map", "gaussian_limit")


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    document: dict[str, Any]
    """The file's keys, with each formula under its label."""
    methods: dict[str, str | UserFormula]

    def __getstate__(self) -> dict[str, Any]:
        # What is derived is rebuilt on a worker, not sent with every task.
        return {"name": self.name, "document": self.document, "methods": self.methods}

    @cached_property
    def spec(self) -> StudyFile:
        return StudyFile.model_validate(self.document)

    @cached_property
    def products(self) -> list[Product]:
        return [Product(grid) for grid in self.spec.grid]

    @cached_property
    def measures(self) -> list[Measure]:
        return [parse_measure(name) for name in dict.fromkeys(self.spec.measures)]

    @property
    def title(self) -> str:
        return self.spec.title or self.name

    @property
    def size(self) -> int:
        return sum(product.size for product in self.products)

    @property
    def names_demand(self) -> bool:
        return any(grid.demand or grid.mixing for grid in self.spec.grid)

    @cached_property
    def x_axis(self) -> str:
        """The figure's horizontal axis: as given, or else the longest numeric one."""
        taken = ("demand", "mixing", self.spec.figure.series)
        axes = [(len(v), n) for p in self.products for n, v in reversed(p.axes.items()) if n not in taken]
        return self.spec.figure.x or (max(axes, key=lambda axis: axis[0])[1] if axes else str(taken[-1]))

    def coordinates(self, position: int) -> dict[str, Any]:
        for product in self.products:
            if position < product.size:
                break
            position -= product.size
        return product.coordinates(position)


def standard_study_files() -> list[Path]:
    """The wheel carries the repository's `experiments` folder; a checkout has it at the top."""
    packaged, in_checkout = Path(__file__).parent / "standard", Path(__file__).parents[2] / "experiments"
    files = {
        path.stem: path for path in sorted((packaged if packaged.is_dir() else in_checkout).glob("*.toml"))
    }
    return [files[name] for name in dict.fromkeys([*_STANDARD_ORDER, *files]) if name in files]


def read_study(path: Path) -> Study:
    try:
        document = tomllib.loads(_text(path))
        spec = StudyFile.model_validate(document)
        _check_size(spec)
        methods = _methods(spec, path.parent)
    except tomllib.TOMLDecodeError as error:
        hint = "Check the quotes, commas and brackets there; a backslash needs 'single quotes'"
        raise InvalidInputError(f"{path}: not valid TOML: {error}. {hint}") from None
    except ValidationError as error:
        raise InvalidInputError(
            "\n".join(f"{path}: {_explain(e, document)}" for e in error.errors()[:5])
        ) from None
    except InvalidInputError as error:
        raise InvalidInputError(f"{path}: {error}") from None
    return Study(path.stem, document | {"methods": list(methods)}, methods)


def _text(path: Path) -> str:
    if not path.is_file():
        nearby = [other.name for other in path.parent.glob("*.toml")]
        raise InvalidInputError(f"there is no such study file{checks.suggestion(path.name, nearby)}")
    if path.stat().st_size > _MAX_BYTES:
        raise InvalidInputError(f"a study file may have at most {_MAX_BYTES // 2**20} MiB")
    data = path.read_bytes()
    if (encoding := marked_encoding(data)) is None:
        encoding = guessed_code_page(data)
        warnings.warn(f"{path} is not Unicode, and was read as {encoding}", SimqueueWarning, stacklevel=1)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise InvalidInputError(
            f"byte {error.start} is not valid {encoding}; save the file as UTF-8"
        ) from None
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _explain(error: Any, document: dict[str, Any]) -> str:
    several_grids = isinstance(document.get("grid"), list)
    parts = [p for p in error["loc"] if isinstance(p, str) or (several_grids and error["loc"][0] == "grid")]
    key = "".join(f".{part}" if isinstance(part, str) else f"[{part + 1}]" for part in parts).lstrip(".")
    if error["type"] == "value_error":
        message = str(error["ctx"]["error"])
    elif error["type"] == "missing":
        message = "this key is required; add it"
    else:
        message = f"{error['msg'].replace('Input should', 'it should')}, not {checks.shown(error['input'])}"
    return f"{key}: {message}" if key else message


def _check_size(spec: StudyFile) -> None:
    queues = sum(map(declared_size, spec.grid))
    rows = queues * len(spec.methods) * len(spec.measures)
    if queues > MAX_QUEUES or rows > MAX_ROWS:
        raise InvalidInputError(
            f"grid: {queues:,} queues and {rows:,} rows are past the limit of {MAX_QUEUES:,} queues and "
            f"{MAX_ROWS:,} rows; use fewer points, or split the study"
        )


def _methods(spec: StudyFile, folder: Path) -> dict[str, str | UserFormula]:
    methods: dict[str, str | UserFormula] = {}
    for name in spec.methods:
        try:
            method = UserFormula.read(name, folder) if ":" in name else name
        except InvalidInputError as error:
            raise InvalidInputError(f"methods: {error}") from None
        label = method if isinstance(method, str) else method.label
        if methods.setdefault(label, method) != method:
            raise InvalidInputError(f"methods: two different formulas are both {label}; rename one")
    return methods
