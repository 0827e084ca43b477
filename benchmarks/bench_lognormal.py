"""`solve` with a lognormal rate, against version 0.1.0. Each solve builds its law afresh."""

import json
import math
import subprocess
from collections.abc import Iterator

from benchmarks import release
from benchmarks.harness import Ratio

CASES = [(0.2, 80, 101), (0.5, 80, 140), (1, 80, 219), (1.5, 5, 61), (0.7, 300, 995), (1, 1000, 3810)]
"""The rate's shape and scale, and the capacity."""

_SCRIPT = """
import json, sys, time
import simqueue as sq
from scipy import stats

def timed(shape, scale, capacity):
    rate = stats.lognorm(shape, scale=scale)
    start = time.perf_counter()
    mean = sq.solve(sq.Queue(sq.MixedPoisson(rate), capacity)).mean
    return time.perf_counter() - start, mean

print(json.dumps([min(timed(*case) for _ in range(3)) for case in json.loads(sys.argv[1])]))
"""


def run() -> Iterator[Ratio]:
    with release.unpacked() as released:
        commands = [
            release.python(tree, "-c", _SCRIPT, json.dumps(CASES)) for tree in (released, release.CHECKOUT)
        ]
        turns = [[json.loads(subprocess.check_output(command)) for command in commands] for _ in range(2)]
    before, after = (list(map(min, *side)) for side in zip(*turns, strict=True))
    for (shape, scale, capacity), (old, old_mean), (new, new_mean) in zip(CASES, before, after, strict=True):
        assert math.isclose(old_mean, new_mean, rel_tol=1e-8)
        work = f"Speed of solve against 0.1.0, lognorm({shape}, scale={scale}) at s = {capacity}"
        yield Ratio(work, old / new, at_least=10, detail=f"{new:.3f} s against {old:.3f} s")
