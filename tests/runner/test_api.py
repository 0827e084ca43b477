"""`sq.run`, and grids whose systems come from a user's function."""

import gc
import importlib
import json
import os
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info

import simqueue as sq

GRID = {"beta": 1, "delta": 0.6, "capacity": [10, 100]}
MINE = """
import simqueue as sq

def built(rho, law, servers, smooth=False):
    mean = rho * len(range(servers))
    return sq.Queue(sq.Poisson(mean) if law == "NA" else sq.GammaPoisson(mean, 1), servers)
"""
STUDY = """
methods = ["classical"]
measures = ["mean"]

[grid]
system = "mine.py:built"
rho = [0.5, 1.5]
law = ["NA", "=gamma"]
servers = { from = 10, to = 30, points = 3 }
smooth = true
"""


def bound(queue):
    return queue.demand.variance / (2 * (queue.capacity - queue.demand.mean))


def study(**keys):
    return {"methods": "classical", "measures": "mean", "grid": GRID} | keys


def test_a_dict_takes_functions_and_arrays_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings = (
        dict(os.environ),
        gc.get_threshold(),
        {p["filepath"]: p["num_threads"] for p in threadpool_info()},
    )
    methods = [bound, lambda queue: 1.0, lambda queue: 2.0, "robust"]
    rows = sq.run(
        study(methods=methods, grid=GRID | {"capacity": np.array([10, 100]), "beta": np.float64(1)})
    )
    assert rows.method.tolist() == ["bound", "lambda", "lambda (2)", "robust"] * 2
    queue = sq.PowerLaw(1, 0.6).queue(100)
    assert rows.value.tolist()[4:7] == [bound(queue), 1, 2]
    assert rows.exact[4] == sq.solve(queue).mean
    assert not list(tmp_path.iterdir())
    assert (dict(os.environ), gc.get_threshold()) == settings[:2]
    assert settings[2].items() <= {p["filepath"]: p["num_threads"] for p in threadpool_info()}.items()


def test_free_axes_are_keywords_and_columns(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "free.toml").write_text(STUDY)
    rows = sq.run(tmp_path / "free.toml", out=tmp_path / "out")
    assert list(rows.columns[-4:]) == ["status", "law", "servers", "smooth"]
    assert rows[["rho", "law", "servers", "smooth"]].to_numpy().tolist() == [
        [rho, law, servers, True]
        for rho in (0.5, 1.5)
        for law in ("NA", "=gamma")
        for servers in (10, 20, 30)
    ]
    assert rows.exact[1] == sq.solve(sq.Queue(sq.Poisson(10), 20)).mean
    assert rows.status.str.contains("unstable").tolist() == [False] * 6 + [True] * 6
    assert ",'=gamma,10,true\n" in (tmp_path / "out" / "free.csv").read_text("utf-8")
    manifest = json.loads((tmp_path / "out" / "free.manifest.json").read_text("utf-8"))
    assert list(manifest["formulas"]) == ["mine.py:built"]
    assert "law = " in (tmp_path / "out" / "report.html").read_text("utf-8")
    pd.testing.assert_frame_equal(rows, sq.run(str(tmp_path / "free.toml")))


def test_several_systems_get_a_column_and_a_failure_gets_a_status():
    def broken(beta):
        return [][0] if beta == 1 else beta

    rows = sq.run(study(methods="exact", grid={"system": [sq.GaussianWalk, broken], "beta": (1, 2)}))
    assert rows.system.tolist() == ["GaussianWalk"] * 2 + ["broken"] * 2
    assert rows.value[1] == sq.solve(sq.GaussianWalk(2)).mean
    assert rows.status[2].startswith("error: IndexError")
    assert rows.status[3].startswith("error: broken gave 2, not a system")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (
            {"grid": {"system": sq.GaussianWalk, "betta": 1}},
            "cannot be called with the axes betta.*mean 'beta'",
        ),
        ({"grid": {"system": sq.GaussianWalk, "method": 1}}, "column method holds results"),
        ({"grid": {"system": sq.GaussianWalk, "beta": "high"}}, "column beta holds numbers"),
        ({"grid": {"system": sq.GaussianWalk, "beta": [[1]]}}, "grid.beta: a value is a number"),
        ({"grid": {"system": "queue"}}, "grid.system: .*FILE.py:FUNCTION"),
        ({"grid": {"sytem": "mine.py:f"}}, "Did you mean 'system'"),
        ({"grid": GRID | {"capacity": range(1, 10**12)}}, "past the limit"),
        ({"name": "../elsewhere"}, "cannot be the name of a file"),
        ({"methods": {"mine": abs, "theirs": "robust"}}, "labels to functions alone"),
        ({"grid": {"system": sq.GaussianWalk(1)}}, "give a function, not a system"),
        ({"methods": [3]}, "methods: it should be a valid string"),
    ],
)
def test_a_mistake_is_refused_before_any_work(keys, cause):
    with pytest.raises(sq.InvalidInputError, match=cause):
        sq.run(study(**keys))


def test_workers_get_functions_as_they_are_in_memory(tmp_path, monkeypatch):
    (tmp_path / "own_module.py").write_text("FACTOR = 1\ndef scaled(queue): return FACTOR * queue.beta")
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("own_module")
    module.FACTOR = 7
    grid = {"system": lambda beta: sq.GaussianWalk(beta), "beta": [1, 2]}
    rows = sq.run(study(methods={"mine": module.scaled, "pid": lambda _: os.getpid()}, grid=grid), jobs=2)
    assert rows.value[rows.method == "mine"].tolist() == [7, 14]
    assert os.getpid() not in rows.value.tolist()


def test_a_function_that_cannot_travel_runs_here():
    lock = threading.Lock()
    with pytest.warns(sq.SimqueueWarning, match="one process does the work"):
        assert sq.run(study(methods=lambda queue: 1 + lock.locked()), jobs=2).value.tolist() == [1, 1]


def test_a_function_never_resumes_from_what_it_once_computed(tmp_path):
    state = {"value": 1.0, "stop": 100}

    def formula(queue):
        if queue.capacity == state["stop"]:
            raise KeyboardInterrupt
        return state["value"]

    with pytest.raises(KeyboardInterrupt):
        sq.run(study(methods=formula), tmp_path)
    assert list(tmp_path.rglob("*.chunk"))
    state.update(value=2.0, stop=None)
    assert sq.run(study(methods=formula), tmp_path).value.tolist() == [2, 2]


def test_each_run_reads_files_anew_and_leaves_no_module_behind(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text("from beside import X\ndef f(queue): return X")
    (tmp_path / "beside.py").write_text("from pathlib import Path\nX = float(Path('x.txt').read_text())")
    for value in (1, 2):
        (tmp_path / "x.txt").write_text(str(value))
        assert sq.run(study(methods="mine.py:f")).value[0] == value
    assert "beside" not in sys.modules


def test_a_library_that_a_formula_loads_gets_one_thread(tmp_path):
    formula = (
        "import scipy.linalg, threadpoolctl as t; return max(p['num_threads'] for p in t.threadpool_info())"
    )
    (tmp_path / "late.py").write_text(f"def f(queue): {formula}")
    script = f"import simqueue as sq; print(sq.run({study(methods='late.py:f')}).value.max())"
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    assert (
        subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment).strip()
        == b"1.0"
    )


def test_an_endless_message_is_cut_short(tmp_path):
    def wordy(queue):
        raise ValueError("a\0," * 100_000)

    rows = sq.run(study(methods=[wordy, "robust"]), tmp_path)
    assert rows.status[0].startswith("error: ValueError: a ,a ,")
    assert len(rows.status[0]) < 2**15
    assert (tmp_path / "study.png").exists()
