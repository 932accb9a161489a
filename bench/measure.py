"""Timing one workload against its peers, with their answers compared."""

import statistics
import time
from collections.abc import Callable

import numba
import numpy as np

import gpu_simplex as gs
from bench.peers import Batch, peers_for
from bench.timing import seconds_of
from bench.workloads import Workload
from kernels.cpu.toolkit.memory import Pointer
from kernels.cpu.toolkit.simd import LANES, load, store

PEERS = ("GLPK", "HiGHS", "DAQP", "PIQP", "manylp")
ROUNDS = 5
_PEER_SECONDS = 0.15
#: A peer that takes this many times as long as another gets one round only.
_HOPELESS = 10


class _Peer:
    """Takes a batch's LPs in order, a few in each round, and compares its answers with ours."""

    def __init__(self, name: str, batch: Batch, ours: gs.Result) -> None:
        self.name, self.batch, self.ours = name, batch, ours
        self.rounds: list[float] = []
        self.checked = self.wrong = 0
        self._start()

    def _start(self) -> None:
        self.answers = enumerate(peers_for(self.batch)[self.name])
        self.cold = self._next() / self.batch.size if self.batch.shares_matrix else 0.0

    def _next(self) -> float:
        k, (seconds, status, objective) = next(self.answers)
        close = status != 0 or np.isclose(objective, self.ours.objective[k], rtol=1e-6, atol=1e-6)
        self.checked += 1
        self.wrong += status != self.ours.status[k] or not close
        return seconds

    def take_turn(self) -> None:
        if self.name == "manylp" and self.rounds and self.rounds[-1] * self.batch.size < 1:
            self._start()
        times, end = [self._next()], time.perf_counter() + _PEER_SECONDS
        while len(times) < (self.batch.size - 1) // ROUNDS and time.perf_counter() < end:
            times.append(self._next())
        self.rounds.append(statistics.mean(times) + self.cold)


def compare(workload: Workload, variants: dict[str, Callable[[], object]]) -> dict[str, float]:
    """Microseconds per LP for each of our variants and each peer.

    All take turns, so that a noisy moment hits them alike, and the median round counts. A peer
    that differs from us on over a tenth of its LPs is left out.
    """
    batch, ours = Batch(workload.arguments), workload.solve(backend="numba")
    peers = [_Peer(name, batch, ours) for name in peers_for(batch)]
    rounds: dict[str, list[float]] = {name: [] for name in variants}
    for _ in range(ROUNDS):
        for name, call in variants.items():
            rounds[name].append(seconds_of(call) / batch.size)
        least = min((min(p.rounds) for p in peers if p.rounds and not p.wrong), default=np.inf)
        for peer in peers:
            if not peer.rounds or min(peer.rounds) < _HOPELESS * least:
                peer.take_turn()
    micro = {name: 1e6 * statistics.median(times) for name, times in rounds.items()}
    if all(peer.wrong for peer in peers):
        raise SystemExit(f"{workload.name}: every peer disagrees with us on some LP")
    for peer in peers:
        if 10 * peer.wrong <= peer.checked:
            name = peer.name.split()[0]
            micro[name] = min(micro.get(name, np.inf), 1e6 * statistics.median(peer.rounds))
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


def fastest_peer(micro: dict[str, float]) -> tuple[str, float]:
    name = min((name for name in PEERS if name in micro), key=micro.__getitem__)
    return name, micro[name]
