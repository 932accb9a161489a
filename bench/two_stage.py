"""Two-stage programs, against their extensive forms in HiGHS."""

import statistics
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import highspy

import gpu_simplex as gs
from bench.command_line import measured
from gpu_simplex.stochastic.plan import Plan
from tests.support.extensive import ExtensiveForm, extensive_form

GAP, ROUNDS = 1e-4, 3
#: HiGHS is credited with having finished after so many seconds.
MOST_SECONDS = 100.0
PROGRAMS = {"20term": 1000, "ssn": 1000, "lands_million": 10_000}
#: The interior point method may stop at our gap, and needs no vertex.
METHODS = dict(simplex={}, ipm=dict(ipm_optimality_tolerance=GAP, run_crossover="off"))


def ours(core: Path, size: int, seed: int, rounds: int) -> tuple[float, Plan]:
    program, seconds = gs.read_smps(core, samples=size, seed=seed), []
    for _ in range(rounds):
        started = time.perf_counter()
        plan = gs.two_stage(*program, gap=GAP, backend="numba", threads=1, progress=False)
        seconds.append(time.perf_counter() - started)
        if not plan.success:
            raise SystemExit(f"{core.stem}: {plan}")
    return statistics.median(seconds), plan


def highs(form: ExtensiveForm, method: str) -> tuple[float, float | None]:
    """The seconds of its solve call alone, and the objective if it has finished."""
    lp, solver, A = highspy.HighsLp(), highspy.Highs(), form.A.tocsc()
    lp.num_row_, lp.num_col_ = A.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = form.c, form.lower, form.upper
    lp.row_lower_, lp.row_upper_ = form.row_lower, form.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    options = dict(output_flag=False, threads=1, solver=method, time_limit=MOST_SECONDS)
    for name, value in (options | METHODS[method]).items():
        solver.setOptionValue(name, value)
    solver.passModel(lp)
    started = time.perf_counter()
    solver.run()
    seconds = min(time.perf_counter() - started, MOST_SECONDS)
    if solver.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
        return MOST_SECONDS, None
    return seconds, form.objective(solver.getInfo().objective_function_value)


def rows(data: Path, seed: int) -> Iterator[tuple[object, ...]]:
    for name, size in PROGRAMS.items():
        core = data / "stochastic" / f"{name}.cor"
        seconds, plan = ours(core, size, seed, ROUNDS)
        scenarios, first = gs.read_smps(core, samples=size, seed=seed)
        form = extensive_form(scenarios, [scenarios.col_names.index(each) for each in first])
        theirs = [highs(form, method) for method in METHODS]
        for _, objective in theirs:
            if objective is not None and abs(objective - plan.objective) > 10 * GAP * abs(
                objective
            ):
                raise SystemExit(f"{name}: HiGHS has {objective}, and we have {plan}")
        cells = [each if objective is not None else "unfinished" for each, objective in theirs]
        speed_up = min(each for each, _ in theirs) / seconds
        growth = ours(core, 10 * size, seed, 1)[0] / seconds
        yield name, f"{size:,}", plan.rounds, seconds, *cells, speed_up, growth


def largest(data: Path, seed: int) -> str:
    """The whole process's time and memory for 100,000 scenarios of ssn."""
    code = f"""if True:
        import gpu_simplex as gs
        program = gs.read_smps({str(data / "stochastic" / "ssn.cor")!r}, samples=10**5, seed={seed})
        assert gs.two_stage(*program, gap={GAP}, threads=1).success"""
    seconds, memory = measured([sys.executable, "-c", code])
    return f"100,000 scenarios of ssn take {seconds:.0f} s and {memory:.0f} MB."
