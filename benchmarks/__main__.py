"""`python -m benchmarks [NAME ...]` prints the ratios of every `bench_NAME.py`, or of those named."""

import sys
from importlib import import_module
from pathlib import Path

if __name__ == "__main__":
    found = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
    for name in sys.argv[1:] or found:
        print(f"\n{name}")
        for ratio in import_module(f"benchmarks.bench_{name}").run():
            print(f"  {ratio}", flush=True)
