"""The greedy rule, which turns the worst pair with no ratio test. It may cycle, and so gives up."""

from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.quadratic import FIRM_CURVATURE, GREEDY_DAMPING, GREEDY_RETURNS
from gpu_simplex.abi.records.quadratic import QuadraticWork
from kernels.cpu.quadratic.pairs import edge, sign_of, turn
from kernels.cpu.quadratic.tableau import append_single, fetch_column, first_column, make_room
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import LANES, best_ranked, larger, load, ranked, spread, store, where


@inline
def _update_and_choose(w: QuadraticWork, column: Doubles, move: float, inverse: float) -> int:
    """Finish a pivot, and find the pair with the largest squared violation over curvature."""
    outputs, least, most = w.pairs.outputs, w.pairs.least, w.pairs.most
    diagonal, best = w.tableau.diagonal, spread(0.0)
    for k in range(w.tableau.first, w.tableau.live, LANES):
        entry = load(column, k)
        found, own = load(outputs, k) + move * entry, load(diagonal, k) - inverse * entry * entry
        store(outputs, k, found)
        store(diagonal, k, own)
        excess = larger(larger(load(least, k) - found, found - load(most, k)), 0.0)
        square = where(abs(own) > FIRM_CURVATURE, excess * excess, 0.0)
        best = larger(ranked(square, abs(own) + GREEDY_DAMPING, k), best)
    return best_ranked(best)


@step
def exchange_greedily(w: QuadraticWork) -> None:
    """Go on while any curved pair is outside its interval. It needs the tableau's `diagonal`."""
    outputs, diagonal = w.pairs.outputs, w.tableau.diagonal
    limit, credit = min(w.steps + 2 * w.tableau.live, w.step_limit), float(GREEDY_RETURNS)
    a, move, inverse = w.zeros, 0.0, 0.0
    while True:
        k = _update_and_choose(w, a, move, inverse)
        if k < 0 or w.steps >= limit or credit < 0.0:
            return
        credit += 1.5 * w.tableau.is_unturned[k] - 1.0
        make_room(w)
        a, is_above, sign = first_column(w), outputs[k] > w.pairs.most[k], sign_of(w, k)
        fetch_column(w, k, a)
        inverse = 1.0 / a[k]
        move = (edge(w, k, is_above) - outputs[k]) * inverse
        # The pair's own entry becomes -sign, which gives it its new output and curvature.
        turn(w, k, is_above, 0.0, 0.0)
        append_single(w, k, sign)
        diagonal[k] = 0.0
        w.steps += 1
