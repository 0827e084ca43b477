"""Everything in tests/data/format1 was read or written by simqueue 0.1.0."""

import json
import shutil
import zlib
from pathlib import Path

import pandas as pd
import pytest

import simqueue as sq
from simqueue.runner.tables import typeset

OLD = Path(__file__).parents[1] / "data" / "format1"
NAMES = ["regime", "laws", "simulated"]


def assert_same_rows(table, name):
    assert table.read_bytes().splitlines()[0] == (OLD / f"{name}.csv").read_bytes().splitlines()[0]
    new, old = pd.read_csv(table), pd.read_csv(OLD / f"{name}.csv")
    for rows in (new, old):
        rows["status"] = rows.status.str.partition(":")[0]
        rows["relative_error"] += 1
    pd.testing.assert_frame_equal(new, old, rtol=1e-9, atol=0)


@pytest.fixture(autouse=True)
def _no_figures(monkeypatch):
    monkeypatch.setattr("simqueue.runner.parts.picture_of", lambda *_: None)


@pytest.mark.parametrize("name", NAMES)
def test_an_old_study_gives_the_same_rows_and_manifest(name, tmp_path):
    sq.run(OLD / f"{name}.toml", tmp_path)
    assert_same_rows(tmp_path / f"{name}.csv", name)
    new, old = (
        json.loads((folder / f"{name}.manifest.json").read_text("utf-8")) for folder in (tmp_path, OLD)
    )
    assert new | {"versions": list(new["versions"])} == old | {"versions": list(old["versions"])}


def test_an_old_manifest_runs_again(monkeypatch):
    monkeypatch.chdir(OLD)
    rows = sq.run(json.loads(Path("regime.manifest.json").read_text("utf-8"))["study"])
    assert rows.value.tolist() == pytest.approx(pd.read_csv("regime.csv").value.tolist(), rel=1e-9)


@pytest.mark.parametrize("name", NAMES)
def test_an_old_csv_opens_as_a_table(name):
    text, rows = typeset(OLD / f"{name}.csv", "markdown"), pd.read_csv(OLD / f"{name}.csv")
    assert f" {rows.exact[0]:#.4g} |" in text
    assert text.count("\n| --") == rows.measure.nunique()


def test_an_old_checkpoint_is_never_read(tmp_path):
    shutil.copytree(OLD / "checkpoints", tmp_path / ".simqueue")
    chunks = list(tmp_path.rglob("*.chunk"))
    assert len(chunks) == 3
    for chunk in chunks:  # Whole by the old rules, but with rows that would show.
        body = chunk.read_bytes().partition(b"\n")[2].replace(b"robust", b"stale")
        chunk.write_bytes(b"%08x\n" % zlib.crc32(body) + body)
    sq.run(OLD / "regime.toml", tmp_path)
    assert_same_rows(tmp_path / "regime.csv", "regime")
    assert not list(tmp_path.rglob("*.chunk"))
