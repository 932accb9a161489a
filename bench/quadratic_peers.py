"""Other solvers of QPs. Each is set up once, untimed, and then gets only the numbers that change.

A peer is a generator over a batch's QPs that gives (seconds, status, x) for each.
"""

import io
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from itertools import islice, product

import clarabel
import daqp
import numpy as np
import osqp
import piqp
from scipy import sparse

import gpu_simplex as gs
from bench.peers import LP, Batch
from bench.timing import seconds_of
from bench.workloads import Workload

Answers = Iterator[tuple[float, int, np.ndarray]]
TOLERANCE, ROUNDS = 1e-7, 5
_PEER_SECONDS, _CHECKED = 0.15, 25
#: A configuration that takes this many times as long as another gets one round only.
_HOPELESS = 3


class Programs(Batch):
    def __init__(self, arguments: dict) -> None:
        super().__init__(arguments)
        self.Q, self.shares_hessian = arguments["Q"], arguments["Q"].ndim == 2
        self.A = self.A.toarray() if sparse.issparse(self.A) else self.A
        bounds = (self.vectors[name] for name in LP._fields[2:6])
        self.shares_bounds = all(side.strides[0] == 0 for side in bounds)

    def hessian(self, k: int) -> np.ndarray:
        return np.array(self.Q if self.shares_hessian else self.Q[k])

    def objective(self, k: int, x: np.ndarray) -> float:
        return float(x @ (self.vectors["c"][k] + self.hessian(k) @ x / 2))

    def changed(self, matrix: dict, hessian: dict, costs: dict, bounds: dict) -> dict:
        """Those of some keywords whose numbers differ between the QPs."""
        shared = self.shares_matrix, self.shares_hessian, self.shares_costs, self.shares_bounds
        parts = zip((matrix, hessian, costs, bounds), shared, strict=True)
        return {name: a for part, is_shared in parts if not is_shared for name, a in part.items()}


def run_daqp(batch: Programs, is_warm: bool, eq_reduction: int) -> Answers:
    model = None
    for k, qp in enumerate(batch):
        lower = np.concatenate([qp.lower, qp.row_lower]).clip(-1e30, 1e30)
        upper = np.concatenate([qp.upper, qp.row_upper]).clip(-1e30, 1e30)
        sense = np.where(lower == upper, 5, 0).astype(np.intc)
        parts = dict(A=np.array(qp.A)), dict(H=batch.hessian(k)), dict(f=qp.c)
        if model is None:
            model = daqp.Model()
            model.settings = dict(primal_tol=TOLERANCE, eq_reduction=eq_reduction)
            model.setup(batch.hessian(k), qp.c, np.array(qp.A), upper, lower, sense.copy())
        changed = batch.changed(*parts, dict(bupper=upper, blower=lower))
        changed |= {} if is_warm else dict(sense=sense)
        start = time.perf_counter()
        model.update(**changed)
        x, _, flag, _ = model.solve()
        yield time.perf_counter() - start, {1: 0, -1: 2, -3: 3}.get(flag, 4), x


def _in_full(matrix: np.ndarray, is_stored: np.ndarray) -> sparse.csc_matrix:
    """A sparse matrix whose pattern does not depend on its values."""
    return sparse.csc_matrix((matrix[is_stored], np.nonzero(is_stored)), matrix.shape)


def _patterns(batch: Programs) -> tuple[np.ndarray, np.ndarray]:
    A, Q = (a != 0 if a.ndim == 2 else (a != 0).any(axis=0) for a in (batch.A, batch.Q))
    return A, np.triu(Q)


def run_piqp(batch: Programs, is_sparse: bool) -> Answers:
    statuses = {piqp.PIQP_SOLVED: 0, piqp.PIQP_PRIMAL_INFEASIBLE: 2, piqp.PIQP_DUAL_INFEASIBLE: 3}
    solver, (in_A, in_Q) = None, _patterns(batch)
    equal = (batch.vectors["row_lower"] == batch.vectors["row_upper"]).all(axis=0)
    form = _in_full if is_sparse else lambda matrix, _: np.asfortranarray(matrix)
    for k, qp in enumerate(batch):
        matrices, bounds = {}, dict(x_l=qp.lower, x_u=qp.upper)
        if equal.any():
            matrices["A"], bounds["b"] = form(qp.A[equal], in_A[equal]), qp.row_lower[equal]
        if not equal.all():
            matrices["G"] = form(qp.A[~equal], in_A[~equal])
            bounds |= dict(h_l=qp.row_lower[~equal], h_u=qp.row_upper[~equal])
        hessian = dict(P=form(batch.hessian(k), in_Q))
        if solver is None:
            solver = piqp.SparseSolver() if is_sparse else piqp.DenseSolver()
            solver.settings.eps_abs = solver.settings.eps_rel = TOLERANCE
            solver.settings.eps_duality_gap_abs = solver.settings.eps_duality_gap_rel = TOLERANCE
            solver.setup(**hessian, c=qp.c, **matrices, **bounds)
        changed = batch.changed(matrices, hessian, dict(c=qp.c), bounds)
        start = time.perf_counter()
        solver.update(**changed)
        status = solver.solve()
        yield time.perf_counter() - start, statuses.get(status, 4), solver.result.x


def run_osqp(batch: Programs) -> Answers:
    solver, (in_A, in_Q), columns = None, _patterns(batch), np.eye(batch.shape[1])
    for k, qp in enumerate(batch):
        A = _in_full(np.vstack([qp.A, columns]), np.vstack([in_A, columns != 0]))
        P = _in_full(batch.hessian(k), in_Q)
        bounds = dict(l=np.r_[qp.row_lower, qp.lower], u=np.r_[qp.row_upper, qp.upper])
        if solver is None:
            solver, limits = (
                osqp.OSQP(),
                dict(eps_abs=TOLERANCE, eps_rel=TOLERANCE, max_iter=20_000),
            )
            solver.setup(P, qp.c, A, **bounds, **limits, polishing=True, verbose=False)
        changed = batch.changed(dict(Ax=A.data), dict(Px=P.data), dict(q=qp.c), bounds)
        start = time.perf_counter()
        solver.update(**changed)
        found = solver.solve(raise_error=False)
        yield time.perf_counter() - start, {1: 0, 3: 2, 5: 3}.get(found.info.status_val, 4), found.x


def _reference(batch: Programs, k: int) -> tuple[int, float]:
    """Clarabel's verdict and optimum."""
    qp, settings = batch[k], clarabel.DefaultSettings()
    lines = np.vstack([qp.A, np.eye(batch.shape[1])])
    lower, upper = np.r_[qp.row_lower, qp.lower], np.r_[qp.row_upper, qp.upper]
    equal = lower == upper
    above, below = (np.isfinite(side) & ~equal for side in (upper, lower))
    A = sparse.csc_matrix(np.vstack([lines[equal], lines[above], -lines[below]]))
    b = np.concatenate([upper[equal], upper[above], -lower[below]])
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(len(b) - equal.sum())]
    settings.verbose, P = False, sparse.csc_matrix(np.triu(batch.hessian(k)))
    found = clarabel.DefaultSolver(P, qp.c, A, b, cones, settings).solve()
    return {"Solved": 0, "PrimalInfeasible": 2}.get(str(found.status), 4), found.obj_val


def _agrees(ours: gs.Result, k: int, status: int, objective: float) -> bool:
    is_close = status != 0 or np.isclose(objective, ours.objective[k], rtol=1e-6, atol=1e-6)
    return bool(status == ours.status[k] and is_close)


class _Peer:
    """One configuration. It takes the QPs in order, a few in each round."""

    def __init__(self, name: str, answers: Answers) -> None:
        self.name, self._answers = name, enumerate(answers)
        self.rounds: list[float] = []
        self._checks: list[bool] = []
        next(self._answers)  # Its first, cold solve is not counted.

    @property
    def is_right(self) -> bool:
        return bool(self._checks) and statistics.mean(self._checks) >= 0.9

    def take_turn(self, batch: Programs, ours: gs.Result) -> None:
        times, end = [], time.perf_counter() + _PEER_SECONDS
        for k, (seconds, status, x) in islice(self._answers, (batch.size - 1) // ROUNDS):
            times.append(seconds)
            self._checks.append(_agrees(ours, k, status, 0 if status else batch.objective(k, x)))
            if time.perf_counter() > end:
                break
        self.rounds.append(statistics.mean(times))


def _peers(batch: Programs) -> Iterator[_Peer]:
    for is_warm, eq_reduction in product((True, False), (-1, 1)):
        yield _Peer("DAQP", run_daqp(batch, is_warm, eq_reduction))
    for is_sparse in (False, True):
        yield _Peer("PIQP", run_piqp(batch, is_sparse))
    yield _Peer("OSQP", run_osqp(batch))


def compare(work: Workload, variants: dict[str, Callable[[], object]]) -> dict[str, float]:
    """Microseconds per QP for our variants, and for each peer in its fastest configuration.

    All take turns, and the median round counts. One that differs from us on over a tenth of its
    QPs is left out. Clarabel checks a sample of our own answers.
    """
    batch, ours = Programs(work.arguments), work.solve(backend="numba")
    for k in np.linspace(0, batch.size - 1, _CHECKED).astype(int):
        status, optimum = _reference(batch, k)
        if status != 4 and not _agrees(ours, k, status, optimum):
            raise SystemExit(f"{work.name}: Clarabel disagrees with us on QP {k}")
    rounds: dict[str, list[float]] = {name: [] for name in variants}
    with redirect_stdout(io.StringIO()):  # OSQP remarks on its polishing.
        peers = list(_peers(batch))
        for _ in range(ROUNDS):
            for name, call in variants.items():
                rounds[name].append(seconds_of(call) / batch.size)
            least = min((min(peer.rounds) for peer in peers if peer.is_right), default=np.inf)
            for peer in peers:
                if not peer.rounds or min(peer.rounds) < _HOPELESS * least:
                    peer.take_turn(batch, ours)
    micro = {name: 1e6 * statistics.median(times) for name, times in rounds.items()}
    for peer in (peer for peer in peers if peer.is_right):
        micro[peer.name] = min(micro.get(peer.name, np.inf), 1e6 * statistics.median(peer.rounds))
    return micro
