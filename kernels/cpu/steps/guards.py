"""What keeps the search finite and sound: pricing rules, perturbation and the drift check."""

from gpu_simplex.backend.numba.records.work import Work
from gpu_simplex.core.codes import BLAND, STEEPEST
from gpu_simplex.core.tolerances import (
    BLAND_STEPS,
    CHECK_EVERY,
    DRIFT_SHARE,
    GOLDEN,
    MIN_AGE,
    MISMATCH_SHARE,
    PERTURBATION,
    RULE_STEPS,
    SMALL_PIVOT,
    STALL_STEPS,
)
from kernels.cpu.steps.form import fetch_column, fetch_row, settle
from kernels.cpu.steps.refine import refine_values
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import LANES, load, only_lane, store, where


@step
def set_rule(w: Work, rule: int) -> None:
    """Choose the weights under which the best merit per weight is the rule's choice."""
    w.rule, w.weight = rule, w.norms if rule == STEEPEST else w.textbook
    if rule != STEEPEST:
        # Dantzig's rule compares in the caller's units.
        factors = w.inverse if w.by_rows else w.scale
        for p in range(w.total):
            v = w.label[p]
            w.textbook[p] = v + 1.0 if rule == BLAND else factors[v] * factors[v]


@step
def _perturb(w: Work) -> None:
    """Move the prices (dual) or basic values (primal) that are on the edge a little inward."""
    for p in range(0 if w.by_rows else w.width, w.width if w.by_rows else w.total):
        spin = (w.label[p] + w.steps) * GOLDEN
        nudge = PERTURBATION * (1.0 + spin - int(spin))
        above, below = w.value[p] - w.low[p], w.high[p] - w.value[p]
        if w.by_rows:
            w.guide[p] += nudge * w.cost_slack * ((above == 0.0) - (below == 0.0))
        elif (
            abs(min(above, below)) <= w.bound_slack
            and max(above, below) > 4 * nudge * w.bound_slack
        ):
            w.value[p] += nudge * w.bound_slack * (1.0 if above < below else -1.0)
            w.perturbed = 1


@inline
def count_step(w: Work, advanced: bool) -> None:
    w.steps += 1
    w.stalled = 0 if advanced else w.stalled + 1
    rule = w.pricing if w.steps < RULE_STEPS * (w.m + w.n + 50) else STEEPEST
    if w.stalled >= BLAND_STEPS:
        rule = BLAND
    elif w.stalled and w.stalled % STALL_STEPS == 0:
        _perturb(w)
    if rule != w.rule:
        set_rule(w, rule)


@step
def set_direction(w: Work, q: int, sign: float) -> None:
    """Record how all positions move as the fetched column `q` moves by `sign`."""
    for p in range(0, w.total, LANES):
        moves = where(only_lane(q - p), 1.0, 0.0) if p < w.width else load(w.column, p - w.width)
        store(w.direction, p, moves * sign)


@step
def _pivot_is_wrong(w: Work, r: int, q: int) -> bool:
    settle(w, 0)
    fetch_column(w, q)
    fetch_row(w, r)
    set_direction(w, q, 1.0)
    refine_values(w, w.direction, 0.0)
    return not abs(w.direction[w.width + r] - w.column[r]) <= DRIFT_SHARE * abs(w.column[r])


@inline
def has_drifted(w: Work, r: int, q: int) -> bool:
    """Check a small pivot against the data, and now and then an ordinary one."""
    if w.age and not abs(w.row[q] - w.column[r]) <= MISMATCH_SHARE * abs(w.column[r]):
        return True
    doubtful = not abs(w.column[r]) >= SMALL_PIVOT or w.age % CHECK_EVERY == 0
    return doubtful and w.age >= MIN_AGE and _pivot_is_wrong(w, r, q)
