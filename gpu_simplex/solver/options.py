"""The options of `solve`, checked once for every backend."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi import codes, tolerances
from gpu_simplex.abi.branching import DEFAULT_MAX_NODES
from gpu_simplex.abi.codes import SCALARS, SEARCH_FIELDS, VECTORS, one_of
from gpu_simplex.backend import NAMES
from gpu_simplex.backend.contract import Options
from gpu_simplex.base.cores import default_threads
from gpu_simplex.model.later_costs import LaterCost, later_costs
from gpu_simplex.model.problem import Problem, check_is_problem

TIES = ("harris", "lexicographic", "random")
PHASE1 = ("auto", "rowwise")
_MAX_ITER, _MAX_NODES = 2**31 - 1, 2**62


class Settings(NamedTuple):
    """The arguments of `solve`, but for the problem and the basis."""

    backend: str
    options: Options
    outputs: tuple[str, ...]
    progress: bool | None
    presolve: bool = True
    #: In seconds, for each call.
    time_limit: float | None = None
    #: These two are for integer programs.
    gap: float = 0.0
    max_nodes: int = DEFAULT_MAX_NODES
    then: tuple[LaterCost, ...] = ()


def checked_settings(
    caller: str,
    problem: Problem,
    *,
    backend: str = "auto",
    reuse: bool = True,
    outputs: Collection[str] | None = None,
    progress: bool | None = None,
    tol: float | None = None,
    presolve: bool = True,
    time_limit: float | None = None,
    gap: float | None = None,
    max_nodes: int | None = None,
    then: Any = None,
    **rules: Any,
) -> Settings:
    check_is_problem(caller, problem)
    options = checked_options(problem.shape, tol=tol, reuse=reuse, **rules)
    one_of("backend", backend, ("auto", *NAMES))
    if presolve is not True and not isinstance(presolve, bool | np.bool_):
        raise ValueError(f"presolve must be True or False; got {presolve!r}")
    kept, seconds = checked_outputs(outputs), checked_time_limit(time_limit)
    nodes = DEFAULT_MAX_NODES if max_nodes is None else _whole("max_nodes", max_nodes, 1)
    limits = seconds, _checked_gap(gap), min(nodes, _MAX_NODES)
    later = later_costs(problem, then)
    return Settings(backend, options, kept, progress, bool(presolve), *limits, later)


def _checked_gap(gap: Any) -> float:
    if gap is None:
        return 0.0
    if isinstance(gap, bool) or not isinstance(gap, Real) or not 0 <= float(gap) < np.inf:
        raise ValueError(f"gap must be a share of the objective, such as 1e-4; got {gap!r}")
    return float(gap)


def checked_time_limit(seconds: Any) -> float | None:
    """None stands for no limit."""
    if seconds is None:
        return None
    if isinstance(seconds, bool) or not isinstance(seconds, Real) or not float(seconds) >= 0:
        raise ValueError(f"time_limit must be a number of seconds, at least 0; got {seconds!r}")
    return float(seconds) if float(seconds) < np.inf else None


def checked_options(
    shape: tuple[int, int],
    *,
    method: str = "auto",
    pricing: str = "steepest",
    ties: str = "harris",
    phase1: str = "auto",
    seed: int | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    threads: int | None = None,
    device: Any = None,
    reuse: bool = True,
) -> Options:
    tol = tolerances.DEFAULT_TOL if tol is None else tol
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
        reuse=reuse,
    )


def checked_outputs(outputs: Collection[str] | str | None) -> tuple[str, ...]:
    if outputs is None:
        return VECTORS
    if isinstance(outputs, str) or not hasattr(outputs, "__iter__"):
        outputs = [outputs]  # type: ignore[list-item]
    wanted = [name for name in outputs if name not in (*SCALARS, *SEARCH_FIELDS, "success")]
    return tuple(dict.fromkeys(one_of("each of outputs", name, VECTORS) for name in wanted))


def _whole(name: str, value: Any, least: int) -> int:
    if type(value) is int and value >= least:
        return value
    whole = isinstance(value, int | Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or isinstance(value, bool) or value < least:
        raise ValueError(f"{name} must be a whole number, at least {least}; got {value!r}")
    return int(value)
