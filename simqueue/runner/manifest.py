"""What a result came from: the manifest for people, and the fingerprint that guards checkpoints."""

import hashlib
import json
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from simqueue._version import __version__
from simqueue.runner.schema import FORMAT_VERSION
from simqueue.runner.study import Study

_NUMERIC = ("numpy", "scipy", "numba")


@cache
def versions() -> dict[str, str]:
    packages = {name: version(name) for name in (*_NUMERIC, "pandas", "matplotlib", "hypothesis")}
    return {"simqueue": __version__, "python": platform.python_version(), **packages}


@cache
def source_digest() -> str:
    root, digest = Path(__file__).parents[1], hashlib.sha256()
    for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
        digest.update(repr((name, (root / name).read_bytes().replace(b"\r\n", b"\n"))).encode())
    return digest.hexdigest()


def manifest(study: Study) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "name": study.name,
        "seed": study.spec.seed,
        "study": study.document,
        "formulas": {k: m.digest for k, m in study.methods.items() if not isinstance(m, str)},
        "versions": versions(),
    }


def fingerprint(study: Study) -> str:
    """Changes with anything that could change a row."""
    facts = manifest(study) | {"versions": [versions()[name] for name in _NUMERIC], "source": source_digest()}
    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode()).hexdigest()
