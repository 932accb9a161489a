"""The time from `import` to the first answer: `python -m bench.first_answer PYTHON`.

PYTHON is an interpreter in which the package is installed. Each sweep gets a new process of it,
away from the checkout and with an empty home folder.
"""

import argparse
import statistics
import subprocess
import tempfile
from pathlib import Path

ROOT, ROUNDS = Path(__file__).parents[1], 5
_SCRIPT = """
import time
started = time.perf_counter()
import numpy as np, gpu_simplex as gs
rng = np.random.default_rng(0)
{setup}
result = gs.solve(problem, backend="numba")
first = time.perf_counter()
gs.solve(problem, backend="numba")
print(first - started, time.perf_counter() - first)
"""
SWEEPS = {
    "100,000 scenarios of furniture.lp": """
model = gs.read({furniture!r})
problem = model.vary(rhs={{"joinery_q2": rng.normal(3900, 200, 100_000)}})""",
    "1,000 right-hand sides of a dense 100 x 100": """
A = rng.normal(size=(100, 100))
c, b = rng.random(100) - rng.random(100) @ A, A @ rng.random(100) + rng.random((1000, 100))
problem = gs.Problem(c, A, row_upper=b)""",
    "1,000 knockouts of iJO1366, read from its file": """
model, off = gs.read({cell!r}), np.eye(1000, 2583, 700, bool)
bounds = np.where(off, 0, model.lower), np.where(off, 0, model.upper)
problem = gs.Problem(model.c, model.A, model.row_lower, model.row_upper, *bounds, maximize=True)""",
}


def seconds(python: str, setup: str) -> list[float]:
    """The seconds up to the first answer, and those of the same call again."""
    with tempfile.TemporaryDirectory() as home:
        command = [python, "-B", "-c", _SCRIPT.format(setup=setup)]
        output = subprocess.check_output(command, cwd=home, env=dict(HOME=home), text=True)
    return list(map(float, output.split()))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.first_answer", description=__doc__)
    parser.add_argument("python", type=Path)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="public models")
    args = parser.parse_args()
    cell = (args.data / "applications" / "iJO1366.mps.gz").absolute()
    paths = dict(furniture=str(ROOT / "examples" / "furniture.lp"), cell=str(cell))
    print("| sweep | from import to answer, s | the same call again, s |\n| --- | --: | --: |")
    for name, setup in SWEEPS.items():
        rounds = [seconds(args.python.absolute(), setup.format(**paths)) for _ in range(ROUNDS)]
        first, again = map(statistics.median, zip(*rounds, strict=True))
        print(f"| {name} | {first:.2f} | {again:.2f} |", flush=True)


if __name__ == "__main__":
    main()
