"""Other solvers on integer programs, each timed on its solve call alone, with their defaults."""

import statistics
import time
from collections.abc import Callable
from functools import partial

import highspy
import numpy as np
import swiglpk as glpk
from scipy import sparse

from bench.integers import OPTIONS
from bench.measure import ROUNDS
from bench.peers import LP, Batch, glpk_model, set_glpk_numbers
from bench.timing import seconds_of
from bench.workloads import Workload

#: Peers get the first so many programs of a batch, and so many seconds for each.
PROGRAMS, _SECONDS = 30, 5
#: A peer is dropped once it has taken this many times as long as the best.
_HOPELESS = 3


def _by_glpk(lp: LP, is_integer: np.ndarray, cuts: bool) -> tuple[float, float]:
    model, simplex, search = glpk_model(lp), glpk.glp_smcp(), glpk.glp_iocp()
    set_glpk_numbers(model, lp)
    for j in np.flatnonzero(is_integer).tolist():
        glpk.glp_set_col_kind(model, j + 1, glpk.GLP_IV)
    glpk.glp_term_out(glpk.GLP_OFF)
    glpk.glp_init_smcp(simplex)
    glpk.glp_init_iocp(search)
    search.mip_gap, search.tm_lim = OPTIONS["gap"], 1000 * _SECONDS
    search.mir_cuts = search.gmi_cuts = int(cuts)
    start = time.perf_counter()
    glpk.glp_simplex(model, simplex)
    code, seconds = glpk.glp_intopt(model, search), time.perf_counter() - start
    is_solved = code != glpk.GLP_ETMLIM and glpk.glp_mip_status(model) in (
        glpk.GLP_OPT,
        glpk.GLP_FEAS,
    )
    least = glpk.glp_mip_obj_val(model) if is_solved else np.nan
    glpk.glp_delete_prob(model)
    return seconds, lp.objective(least)


def _by_highs(lp: LP, is_integer: np.ndarray) -> tuple[float, float]:
    solver, A, columns = highspy.Highs(), sparse.csr_array(lp.A), np.arange(len(lp.c))
    solver.silent()
    for option in dict(threads=1, mip_rel_gap=OPTIONS["gap"], time_limit=float(_SECONDS)).items():
        solver.setOptionValue(*option)
    solver.addVars(len(columns), lp.lower, lp.upper)
    solver.addRows(A.shape[0], lp.row_lower, lp.row_upper, A.nnz, A.indptr, A.indices, A.data)
    solver.changeColsCost(len(columns), columns, lp.c)
    solver.changeColsIntegrality(len(columns), columns, is_integer.astype(np.uint8))
    seconds = seconds_of(solver.run)
    is_solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return seconds, lp.objective(solver.getObjectiveValue() if is_solved else np.nan)


PEERS = {
    "GLPK": partial(_by_glpk, cuts=False),
    "GLPK with cuts": partial(_by_glpk, cuts=True),
    "HiGHS": _by_highs,
}


def compare(
    work: Workload, ours: np.ndarray, variants: dict[str, Callable[[], object]]
) -> dict[str, float]:
    """Microseconds per program for each of our variants, and for the peers that kept up.

    In each round, our variants solve the whole batch, and each peer its next few programs. A peer
    that runs out of time is credited with having finished. Its other optima have to be `ours`.
    """
    batch = Batch(work.arguments)
    is_integer = np.broadcast_to(work.arguments["integrality"], batch.shape[1]) != 0
    rounds: dict[str, list[float]] = {name: [] for name in variants}
    totals = dict.fromkeys(PEERS, 0.0)
    for part in np.array_split(range(PROGRAMS), ROUNDS):
        for name, call in variants.items():
            rounds[name].append(seconds_of(call) / batch.size)
        for name, k in ((name, k) for name in totals for k in part):
            seconds, theirs = PEERS[name](batch[k], is_integer)
            totals[name] += seconds
            if abs(theirs - ours[k]) > 2 * OPTIONS["gap"] * abs(theirs):
                raise SystemExit(f"{work.name}: {name} disagrees with us on program {k}")
        least = min(totals.values())
        totals = {name: total for name, total in totals.items() if total <= _HOPELESS * least}
    micro = {name: 1e6 * statistics.median(times) for name, times in rounds.items()}
    return micro | {name: 1e6 * total / PROGRAMS for name, total in totals.items()}
