"""The options of `solve`, checked once for every backend."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, NamedTuple

from gpu_simplex import codes, tolerances
from gpu_simplex.cores import default_threads

TIES = ("harris", "lexicographic", "random")
PHASE1 = ("auto", "rowwise")
_MAX_ITER = 2**31 - 1


class Options(NamedTuple):
    method: str
    pricing: str
    ties: str
    phase1: str
    seed: int
    tol: float
    max_iter: int
    threads: int
    device: Any

    @property
    def textbook_rules(self) -> list[str]:
        """The chosen rules that only the NumPy backend has."""
        rules = ["pricing='greatest'"] if self.pricing == "greatest" else []
        if self.ties != "harris":
            rules.append(f"ties={self.ties!r}")
        if self.phase1 != "auto":
            rules.append(f"phase1={self.phase1!r}")
        return rules


def checked_options(
    shape: tuple[int, int],
    *,
    method: str = "auto",
    pricing: str = "steepest",
    ties: str = "harris",
    phase1: str = "auto",
    seed: int | None = None,
    tol: float = tolerances.DEFAULT_TOL,
    max_iter: int | None = None,
    threads: int | None = None,
    device: Any = None,
) -> Options:
    if not isinstance(tol, float | Real) or not 0 < tol < 1:
        raise ValueError(f"tol must be a number between 0 and 1, such as 1e-7; got {tol!r}")
    if max_iter is None:
        max_iter = tolerances.default_max_iter(*shape)
    return Options(
        method=one_of("method", method, codes.METHODS),
        pricing=one_of("pricing", pricing, codes.PRICINGS),
        ties=one_of("ties", ties, TIES),
        phase1=one_of("phase1", phase1, PHASE1),
        seed=0 if seed is None else _whole("seed", seed, 0),
        tol=float(tol),
        max_iter=min(_whole("max_iter", max_iter, 0), _MAX_ITER),
        threads=default_threads() if threads is None else _whole("threads", threads, 1),
        device=device,
    )


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")
    return value


def _whole(name: str, value: Any, least: int) -> int:
    whole = isinstance(value, int | Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or isinstance(value, bool) or value < least:
        raise ValueError(f"{name} must be a whole number, at least {least}; got {value!r}")
    return int(value)
