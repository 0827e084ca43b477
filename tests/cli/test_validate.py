import json

import pandas as pd
import pytest

FORMULAS = """
import simqueue as sq

def kingman(queue):
    print("chatter")
    return queue.demand.variance / (2 * queue.slack)

def classical(queue):
    return sq.approximate(queue, "classical").mean

def fragile(queue):
    return classical(queue) / (queue.capacity < 1e9)

def hopeless(queue):
    raise KeyError("oops")
"""


@pytest.fixture(autouse=True)
def formulas(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(FORMULAS)
    (tmp_path / "broken.py").write_text("def f(:")
    monkeypatch.chdir(tmp_path)


def test_verdict_order_worst_case_and_files(cli, tmp_path):
    outcome = cli(
        "validate", "mine.py:classical", "--delta", 0.7, "--json", "--csv", "r.csv", "--plot", "r.pdf"
    )
    document, rows = json.loads(outcome.out), pd.read_csv("r.csv")
    assert (outcome.code, document["converges"], document["worst"]["capacity"]) == (0, True, 10)
    assert document["order"] == pytest.approx(0.3, abs=0.02)
    assert document["worst"]["relative_error"] == pytest.approx(rows.relative_error.min())
    assert (tmp_path / "r.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("arguments", "code", "text"),
    [
        ("mine.py:kingman", 0, "does not converge"),
        ("mine.py:kingman --min-order 0", 1, "FAILED"),
        ("mine.py:classical --min-order 0.35 --max-error 0.3", 0, "converges"),
        ("mine.py:classical --min-order 0.45", 1, "--min-order"),
        ("mine.py:classical --max-error 0.1", 1, "--max-error"),
        ("robust --max-error 0.01 --min-capacity 100", 0, "converges"),
        ("mine.py:fragile --max-error 0.3", 1, "queues gave no error"),
    ],
)
def test_gates(cli, arguments, code, text):
    outcome = cli("validate", *arguments.split())
    assert outcome.code == code
    assert text in outcome.out
    assert "chatter" not in outcome.out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("mine.py", "FILE.py:FUNCTION"),
        ("min.py:kingman", "Did you mean 'mine.py'"),
        ("mine.py:kingmann", "Did you mean 'kingman'"),
        ("broken.py:f", "SyntaxError"),
        ("mine.py:hopeless", "KeyError: 'oops'"),
        ("robust --max-error nan", "--max-error"),
        ("robust --plot figure.doc", "figure format"),
        ("robust --csv no/such/folder.csv", "cannot write"),
    ],
)
def test_bad_input(cli, arguments, cause):
    outcome = cli("validate", *arguments.split())
    assert outcome.code == 2
    assert cause in outcome.err
