"""What keeps the search finite and sound: pricing rules, perturbation and the drift check."""

from gpu_simplex.abi.codes import BLAND, STEEPEST
from gpu_simplex.abi.records.work import Work
from gpu_simplex.abi.tolerances import (
    BLAND_STEPS,
    DRIFT_SHARE,
    GOLDEN,
    MIN_AGE,
    MISMATCH_SHARE,
    PERTURBATION,
    RULE_STEPS,
    SMALL_PIVOT,
    STALL_STEPS,
)
from kernels.cpu.steps.form import apply_pending, fetch_column, fetch_row
from kernels.cpu.steps.refine import refine_values
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import LANES, load, only_lane, store, where


@step
def set_rule(w: Work, rule: int) -> None:
    """Choose the weights under which the best merit per weight is the rule's choice."""
    w.search.rule, w.search.weight = rule, w.norms if rule == STEEPEST else w.search.rule_weights
    w.search.keeps_merits = 0
    if rule != STEEPEST:
        # Dantzig's rule compares in the caller's units.
        factors = w.inv_scale if w.by_rows else w.scale
        for p in range(w.total):
            v = w.variable_at[p]
            w.search.rule_weights[p] = v + 1.0 if rule == BLAND else factors[v] * factors[v]


@step
def _perturb(w: Work) -> None:
    """Move the degenerate reduced costs (dual) or basic values (primal) a little inward."""
    w.search.keeps_merits = 0
    for p in range(0 if w.by_rows else w.width, w.width if w.by_rows else w.total):
        spin = (w.variable_at[p] + w.search.steps) * GOLDEN
        nudge = PERTURBATION * (1.0 + spin - int(spin))
        above, below = w.value[p] - w.low[p], w.high[p] - w.value[p]
        if w.by_rows:
            w.working_dual[p] += nudge * w.search.dual_tol * ((above == 0.0) - (below == 0.0))
        elif (
            abs(min(above, below)) <= w.search.primal_tol
            and max(above, below) > 4 * nudge * w.search.primal_tol
        ):
            w.value[p] += nudge * w.search.primal_tol * (1.0 if above < below else -1.0)
            w.search.needs_refresh = 1


@inline
def count_step(w: Work, advanced: bool) -> None:
    w.search.steps += 1
    w.search.stalled = 0 if advanced else w.search.stalled + 1
    rule = w.search.pricing if w.search.steps < RULE_STEPS * (w.m + w.n + 50) else STEEPEST
    if w.search.stalled >= BLAND_STEPS:
        rule = BLAND
    elif w.search.stalled and w.search.stalled % STALL_STEPS == 0:
        _perturb(w)
    if rule != w.search.rule:
        set_rule(w, rule)


@step
def set_direction(w: Work, q: int, sign: float) -> None:
    """Record how all positions move as the fetched column `q` moves by `sign`."""
    for p in range(0, w.total, LANES):
        moves = where(only_lane(q - p), 1.0, 0.0) if p < w.width else load(w.column, p - w.width)
        store(w.search.direction, p, moves * sign)


@step
def _pivot_is_wrong(w: Work, r: int, q: int) -> bool:
    apply_pending(w, 0)
    fetch_column(w, q)
    fetch_row(w, r)
    set_direction(w, q, 1.0)
    refine_values(w, w.search.direction, 0.0)
    return not abs(w.search.direction[w.width + r] - w.column[r]) <= DRIFT_SHARE * abs(w.column[r])


@inline
def has_drifted(w: Work, r: int, q: int) -> bool:
    """Check a small pivot against the data, and now and then an ordinary one."""
    if w.age and not abs(w.row[q] - w.column[r]) <= MISMATCH_SHARE * abs(w.column[r]):
        return True
    doubtful = not abs(w.column[r]) >= SMALL_PIVOT or w.age & w.search.check_mask == 0
    return doubtful and w.age >= MIN_AGE and _pivot_is_wrong(w, r, q)
