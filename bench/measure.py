"""Timing one workload against its peers, with their answers compared."""

import itertools
import statistics
import time
from collections.abc import Callable

import numba
import numpy as np

import gpu_simplex as gs
from bench.peers import Answers, peers_for
from bench.workloads import Workload
from gpu_simplex.backend.numba.memory import Pointer
from gpu_simplex.backend.numba.simd import LANES, load, store

ROUNDS = 5
_PEER_SECONDS = 0.15


def seconds_of(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def _sample(name: str, answers: Answers, ours: gs.Result, first: int, most: int) -> list[float]:
    """Time a peer's next LPs for a moment. An answer that differs from ours ends the run."""
    times, end = [], time.perf_counter() + _PEER_SECONDS
    for k, (seconds, status, objective) in enumerate(itertools.islice(answers, most), first):
        close = status != 0 or np.isclose(objective, ours.objective[k], rtol=1e-6, atol=1e-6)
        if status != ours.status[k] or not close:
            raise SystemExit(
                f"LP {k}: {name} gives status {status}, {objective}; we give {ours[k]}"
            )
        times.append(seconds)
        if time.perf_counter() > end and len(times) > 1:
            break
    return times


def compare(workload: Workload, variants: dict[str, Callable[[], object]]) -> dict[str, float]:
    """Microseconds per LP for each of our variants and each peer.

    All take turns, so that a noisy moment hits them alike, and the median round counts.
    """
    problem, ours = gs.Problem(**workload.arguments), workload.solve(backend="numba")
    peers = peers_for(problem)
    done = dict.fromkeys(peers, 0)
    rounds: dict[str, list[float]] = {name: [] for name in (*variants, *peers)}
    for _ in range(ROUNDS):
        for name, call in variants.items():
            rounds[name].append(seconds_of(call) / problem.size)
        for name, answers in peers.items():
            if name == "manylp" and done[name] and rounds[name][-1] * problem.size < 1:
                answers, done[name] = peers_for(problem)[name], 0
            times = _sample(name, answers, ours, done[name], problem.size // ROUNDS)
            done[name] += len(times)
            rounds[name].append(statistics.mean(times))
    micro = {name: 1e6 * statistics.median(times) for name, times in rounds.items()}
    micro["GLPK"] = min(micro.pop("GLPK primal"), micro.pop("GLPK dual"))
    return micro


def update_seconds(m: int, n: int) -> float:
    """One rank-1 update alone, on a tableau that stays in cache, in vectorised compiled code."""
    width = -(-n // LANES) * LANES
    memory = np.zeros((m + 2) * width)
    aligned = memory[-memory.ctypes.data % 64 // 8 :][: (m + 1) * width].reshape(-1, width)
    tableau, u, v = aligned[1:], np.full(m, 1e-3), aligned[0]
    count = 100_000_000 // tableau.size
    _updates(tableau, u, v, 1)
    return (
        statistics.median(seconds_of(lambda: _updates(tableau, u, v, count)) for _ in range(5))
        / count
    )


@numba.njit(fastmath={"contract"})
def _updates(tableau, u, v, count):
    rows, width = tableau.shape
    for _ in range(count):
        for i in range(rows):
            row, factor = pointer_to(tableau[i].ctypes.data), u[i]
            for j in range(0, width, LANES):
                store(row, j, load(row, j) + factor * load(pointer_to(v.ctypes.data), j))


@numba.extending.intrinsic
def pointer_to(_, address):
    def emit(context, builder, signature, args):
        return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

    return Pointer(numba.float64)(address), emit


def fastest_peer(micro: dict[str, float]) -> float:
    return min(micro.get(name, np.inf) for name in ("GLPK", "HiGHS", "manylp"))
