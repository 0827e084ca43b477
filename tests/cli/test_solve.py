import json

import pytest

import simqueue as sq


def test_json_holds_exact_values_and_errors(cli):
    document = json.loads(cli("solve", "--mean", 82.5, "--variance", 206.25, "--capacity", 100, "--json").out)
    queue = sq.Queue(sq.GammaPoisson(55, 1.5), 100)
    assert document["exact"] == vars(sq.solve(queue))
    assert (
        document["robust"]["relative_error"]["mean"] == sq.approximate(queue).mean / sq.solve(queue).mean - 1
    )


def test_table_has_every_method(cli):
    outcome = cli("solve", "--a", 55, "--b", 1.5, "--capacity", "1e2")
    assert outcome.code == 0
    assert all(word in outcome.out for word in ("exact", "classical", "robust", "uniform", "0.13256585"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--a 55 --b 1.5 --capacity 80", "least stable capacity is 83"),
        ("--a 55 --b nan --capacity 100", "b must be a finite number above 0, not nan"),
        ("--a 55 --b 1.5 --capacity 100.5", "not 100.5"),
        ("--a 55 --mean 3 --capacity 100", "either as --a and --b"),
        ("--mean 5 --variance 4 --capacity 100", "below the mean"),
    ],
)
def test_bad_input_exits_2_with_its_cause(cli, arguments, cause):
    outcome = cli("solve", *arguments.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err
