"""Timing one workload against its peers, with their answers compared."""

import itertools
import statistics
import time
from collections.abc import Callable

import numpy as np

import gpu_simplex as gs
from bench.peers import Answers, peers_for
from bench.workloads import Workload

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


def fastest_peer(micro: dict[str, float]) -> float:
    return min(micro.get(name, np.inf) for name in ("GLPK", "HiGHS", "manylp"))
