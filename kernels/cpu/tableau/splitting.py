"""Two first-order methods that take a dense LP near its optimum, in a few dozen steps.

The primal-dual hybrid gradient method (Chambolle and Pock) needs only products with the matrix. Its
steps suit columns that are nearly orthogonal, and diverge on those that are correlated or
off-centre. Douglas and Rachford's splitting (ADMM) then takes over. It first inverts a matrix, so
that each step can go exactly onto the rows, and no correlation slows it.

Either leaves in `guess.trial` where a step would put each variable if it had no bounds.
"""

from math import inf, sqrt

from gpu_simplex.abi.records.tableau import TableauWork
from kernels.cpu.tableau.projection import (
    add_rows_of,
    column_length,
    copy_matrix,
    prepare_projection,
    project,
)
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import raised
from kernels.cpu.toolkit.simd import (
    LANES,
    Vector,
    larger,
    load,
    smaller,
    spread,
    store,
    sum_of,
    where,
)

#: Each step goes this much further than the plain method's would.
_RELAXATION = 1.8
#: Larger LPs get more steps, since their pivots cost more. These are of the gradient method, and
#: a third as many of the other do as well.
_LEAST_STEPS, _MOST_STEPS, _VARIABLES_PER_STEP = 16, 100, 8
#: After this many steps the gradient method's moves have to be this share of the first, and at the
#: end this.
_TRIAL_STEPS, _TRIAL_SHARE, _FINAL_SHARE = 8, 0.75, 0.3
_FINAL_PROJECTED_SHARE = 0.7
#: A move that is this many times the shortest so far shows divergence.
_GROWTH = 1.2
_CONVERGED, _STALLED, _DIVERGED = range(3)


@inline
def nearest_bound(w: TableauWork, p: int) -> Vector:
    """The bound that each of eight variables starts nearest to, or its value if it has none."""
    value, low, high = load(w.value, p), load(w.low, p), load(w.high, p)
    nearest = where(abs(value - low) <= abs(high - value), low, high)
    return where(abs(nearest) < inf, nearest, value)


@inline
def _clipped(w: TableauWork, p: int, value: Vector) -> Vector:
    return smaller(larger(value, load(w.guess.low, p)), load(w.guess.high, p))


@inline
def _steps(w: TableauWork) -> int:
    return min(_LEAST_STEPS + (w.m + w.n) // _VARIABLES_PER_STEP, _MOST_STEPS)


@step
def _gradient_step(w: TableauWork, primal_step: float, dual_step: float) -> float:
    """Gives the square of its length. The estimate has the rows' duals over `dual_step`."""
    estimate, trial, ahead, width = w.guess.estimate, w.guess.trial, w.guess.work, w.width
    for p in range(0, w.total, LANES):
        store(trial, p, load(estimate, p) - primal_step * load(w.guess.descent, p))
    add_rows_of(w, estimate + width, w.guess.by_rows, (w.m, w.n), -primal_step * dual_step, trial)
    column_moves = row_moves = spread(0.0)
    for j in range(0, width, LANES):
        move = _clipped(w, j, load(trial, j)) - load(estimate, j)
        store(ahead, j, load(estimate, j) + 2.0 * move)
        store(estimate, j, load(estimate, j) + _RELAXATION * move)
        column_moves += move * move
    add_rows_of(w, ahead, w.guess.by_columns, (w.n, w.m), 1.0, trial + width)
    for p in range(width, w.total, LANES):
        move = load(trial, p) - _clipped(w, p, load(trial, p)) - load(estimate, p)
        store(estimate, p, load(estimate, p) + _RELAXATION * move)
        row_moves += move * move
    return sum_of(column_moves) / primal_step + sum_of(row_moves) * dual_step


@inline
def _follow_gradients(w: TableauWork) -> int:
    """The steps suit a random matrix's norm, and weigh the costs against the rows' distances."""
    costs = distances = spread(0.0)
    for p in range(0, w.total, LANES):
        cost, distance = load(w.guess.descent, p), nearest_bound(w, p) - load(w.value, p)
        costs += cost * cost
        distances += where(p < w.width, 0.0, distance * distance)
        store(
            w.guess.estimate, p, where(p < w.width, load(w.value, p) / load(w.guess.units, p), 0.0)
        )
    weight, norm = sqrt(sum_of(costs) / sum_of(distances)), column_length(w) * (1 + sqrt(w.n / w.m))
    first = last = least = _gradient_step(w, 1.0 / (norm * weight), weight / norm)
    for k in range(1, _steps(w)):
        last = _gradient_step(w, 1.0 / (norm * weight), weight / norm)
        if last > _GROWTH**2 * least:
            return _DIVERGED
        if (k == _TRIAL_STEPS and not last < _TRIAL_SHARE**2 * first) or raised(w.stop):
            return _STALLED
        least = min(least, last)
    w.guess.row_weight = 1.0 / norm
    return _CONVERGED if last < _FINAL_SHARE**2 * first else _STALLED


@step
def _projected_step(w: TableauWork) -> float:
    """Gives the square of its length."""
    trial, reflected, square = w.guess.trial, w.guess.estimate, spread(0.0)
    for p in range(0, w.total, LANES):
        store(reflected, p, 2.0 * _clipped(w, p, load(trial, p)) - load(trial, p))
    project(w, reflected)
    for p in range(0, w.total, LANES):
        move = load(reflected, p) + load(w.guess.descent, p) - _clipped(w, p, load(trial, p))
        store(trial, p, load(trial, p) + _RELAXATION * move)
        square += move * move
    return sum_of(square)


@step
def _follow_projections(w: TableauWork) -> bool:
    """Start near the bounds. The costs get the weight of those bounds' distance from the rows."""
    trial, descent, bounds = w.guess.trial, w.guess.descent, w.guess.estimate
    prepare_projection(w)
    for p in range(0, w.total, LANES):
        store(bounds, p, nearest_bound(w, p) / load(w.guess.units, p))
        store(trial, p, load(bounds, p))
    project(w, trial)
    project(w, descent)
    distances = costs = spread(0.0)
    for p in range(0, w.total, LANES):
        distance = load(bounds, p) - load(trial, p)
        distances += distance * distance
        costs += load(descent, p) * load(descent, p)
    weight = -sqrt(sum_of(distances) / sum_of(costs))
    for p in range(0, w.total, LANES):
        store(descent, p, load(descent, p) * weight)
        store(trial, p, load(trial, p) + load(descent, p))
    first = last = _projected_step(w)
    for _ in range(_steps(w) // 3 + 1):
        last = inf if raised(w.stop) else _projected_step(w)
    w.guess.row_weight = 1.0
    return last < _FINAL_PROJECTED_SHARE**2 * first


@inline
def approach_optimum(w: TableauWork) -> bool:
    """False if the steps are not converging, as on an infeasible LP."""
    copy_matrix(w)
    for p in range(0, w.total, LANES):
        store(w.guess.low, p, load(w.low, p) / load(w.guess.units, p))
        store(w.guess.high, p, load(w.high, p) / load(w.guess.units, p))
        store(w.guess.descent, p, load(w.reduced_cost, p) * load(w.guess.units, p))
    outcome = _follow_gradients(w)
    return _follow_projections(w) if outcome == _DIVERGED else outcome == _CONVERGED
