// The bounded-variable primal and dual simplex methods. All functions are collectives.
#pragma once
#include "choose.cuh"

enum Phase { DUAL_PHASE, PHASE_1, PHASE_2 };

// Column q moves by `distance`, until it (if r < 0) or row r lands on `target`.
struct Move {
  int q, r;
  double distance, target;
  bool advanced, shifted;
};

// Gives WORKING_DUAL the signs of an optimum. A careful attempt only shifts costs.
DEVICE void make_dual_feasible(const Work& w) {
  const double range = w.careful ? -1.0 : FLIP_RANGE * w.bound_unit;
  const bool flipped = team::any(w.total, [&](int v) {
    const Variable<double> x = w.variable(v);
    const auto start =
        dual_start(x, w(REDUCED_COST, v), w.basic(v) ? infinity() : w.dual_tol, range);
    w(VALUE, v) = start.value, w(WORKING_DUAL, v) = start.working_dual,
             w(SIZE, v) = start.value - x.value;
    return start.value != x.value;
  });
  if (flipped) add_columns(w, VALUE);
}

// Sets WORKING_DUAL to the reduced costs of the sum of bound violations. False if there are none.
DEVICE bool set_phase1_duals(const Work& w, const Job& job) {
  const bool violated = team::any(w.total, [&](int v) {
    const double error = w.basic(v) ? violation(w, v) : 0.0;
    w(WORKING_DUAL, v) = (error > 0.0) - (error < 0.0);
    w(SIZE, v) = -w(WORKING_DUAL, v);
    return error != 0.0;
  });
  if (violated) add_rows(w, job, WORKING_DUAL);
  return violated;
}

// Records in z how all variables move as the fetched column q moves by `sign`.
DEVICE void set_direction(const Work& w, Vector z, int q, double sign) {
  team::each(w.total, [&](int p) {
    w(z, w.variable_at(p)) = sign * (p < w.n ? double(p == q) : w(LINE, p));
  });
}

// Whether the fetched row will stay outside its bounds, although column q could enter.
DEVICE bool is_hopeless(const Work& w, int q, double sign, double error) {
  const auto repair = [&](int j) {
    const double rate = dual_ratio(w, j, sign).rate;
    return term(rate > 0.0 ? rate * (w.high(w.variable_at(j)) - w.low(w.variable_at(j))) : 0.0);
  };
  return error > OVERSHOOT * repair(q).value && team::sum(w.n, repair).value < HOPELESS * error;
}

DEVICE int dual_move(const Work& w, const Job& job, const Attempt& attempt, Move* move) {
  const int r = choose_by_price(w, true, WORKING_DUAL, 0.0);
  if (r < 0) return OPTIMAL;
  const int leaving = w.variable_at(w.n + r);
  const double error = violation(w, leaving), sign = error > 0.0 ? 1.0 : -1.0;
  fetch_row(w, job, r);
  const int q = ratio_test(w, 0, w.n, w.dual_tol, [&](int j) { return dual_ratio(w, j, sign); });
  if (q < 0 || is_hopeless(w, q, sign, fabs(error))) {
    team::each(w.total, [&](int p) {
      w(WORKING_DUAL, w.variable_at(p)) = sign * (p < w.n ? -w(LINE, p) : double(p == w.n + r));
    });
    return INFEASIBLE;
  }
  if (fabs(error) > attempt.runaway * w.largest_bound) {
    team::sync();
    return NUMERICAL_TROUBLE;
  }
  const double to_bound = dual_ratio(w, q, sign).to_bound;
  fetch_column(w, q);
  const double target = error > 0.0 ? w.low(leaving) : w.high(leaving);
  *move = {q, r, error / w(LINE, w.n + r), target, to_bound > w.dual_tol, to_bound < 0.0};
  return UNFINISHED;
}

// Refines the reduced costs of phase 1 until the faint ones can be told from noise, and magnifies
// them.
DEVICE void bring_out_faint_duals(const Work& w, const Job& job, double rounding) {
  refine_ray(w, job, true, rounding);
  multiply_transposed(w, false);
  team::each(w.total, [&](int v) {
    const bool is_column = v < w.n && !w.basic(v);
    const bool is_noise =
        is_column && fabs(w(WORKING_DUAL, v)) <= rounding * w(SIZE, v) * w(SCALE, v);
    w(WORKING_DUAL, v) *= is_noise ? 0.0 : MAGNIFICATION;
  });
}

DEVICE int primal_move(const Work& w, const Job& job, const Attempt& attempt, bool phase1,
                       Move* move) {
  if (phase1 && !set_phase1_duals(w, job)) return OPTIMAL;
  const Vector reduced_costs = phase1 ? WORKING_DUAL : REDUCED_COST;
  int q = -1;
#pragma unroll 1
  for (int faint = 0; q < 0 && faint <= (phase1 && attempt.is_deep != 0.0); ++faint) {
    if (faint) bring_out_faint_duals(w, job, attempt.rounding);
    const double tol = faint ? MAGNIFICATION * FAINT_DUAL : phase1 ? w.min_pivot : w.dual_tol;
    q = choose_by_price(w, false, reduced_costs, tol);
  }
  if (q < 0) return phase1 ? INFEASIBLE : OPTIMAL;
  const int entering = w.variable_at(q);
  const double sign = w(reduced_costs, entering) < 0.0 ? 1.0 : -1.0;
  const double far_side = sign > 0.0 ? w.high(entering) : w.low(entering);
  const double span = fabs(far_side - w(VALUE, entering));
  fetch_column(w, q);
  const auto ratio_of = [&](int i) { return primal_ratio(w, i, sign, phase1); };
  const int r = ratio_test(w, w.n, w.m, w.primal_tol, ratio_of);
  const double blocked = r < 0 ? infinity() : fmax(ratio_of(r).to_bound, 0.0) / ratio_of(r).rate;
  if (!is_finite(fmin(blocked, span))) {
    set_direction(w, WORKING_DUAL, q, sign);
    return UNBOUNDED;
  }
  *move = {q, -1, sign * span, far_side, blocked > w.primal_tol, false};
  if (blocked < span) {
    const int leaving = w.variable_at(w.n + r);
    const double landing = w(VALUE, leaving) + sign * blocked * w(LINE, w.n + r);
    const double low = w.low(leaving), high = w.high(leaving);
    move->r = r, move->distance = sign * blocked;
    move->target = fabs(landing - low) <= fabs(landing - high) ? low : high;
    fetch_row(w, job, r);
  }
  return UNFINISHED;
}

// Checks a small pivot against the data, and now and then an ordinary one.
DEVICE bool has_drifted(const Work& w, int r, int q) {
  const double pivot = w(LINE, w.n + r);
  if (w.age < MIN_AGE || (fabs(pivot) >= SMALL_PIVOT && w.age % CHECK_EVERY != 0)) return false;
  set_direction(w, DUALS, q, 1.0);
  refine_values(w, DUALS);
  if (w.revised) team::each(w.m, [&](int k) { w(POINT, w.n + k) = w.entry(r, k); });
  return !(fabs(w(DUALS, w.variable_at(w.n + r)) - pivot) <= DRIFT_SHARE * fabs(pivot));
}

// Moves the values and, for a pivot, the reduced costs, the estimated norms and the tableau.
LARGE void make_move(Work& w, const Move& move) {
  const int q = move.q, r = move.r, entering = w.variable_at(q), lands = r < 0 ? q : w.n + r;
  const double factor = r < 0 ? 0.0 : -1.0 / w(LINE, w.n + r);
  const double reduced_cost = factor * w(REDUCED_COST, entering),
               norm = factor * factor * w(NORM, q);
  const double working_dual = move.shifted ? 0.0 : factor * w(WORKING_DUAL, entering);
  team::sync();
  team::each(w.total, [&](int p) {
    const int v = w.variable_at(p);
    if (p == lands) w(VALUE, v) = move.target;
    else if (p >= w.n || p == q) w(VALUE, v) += move.distance * (p == q ? 1.0 : w(LINE, p));
    if (r < 0) return;
    if (p == q) {
      w(SIDE, v) = BASIC, w(REDUCED_COST, v) = w(WORKING_DUAL, v) = 0.0,
              w(NORM, p) = fmax(norm, 1.0);
    } else if (p == lands) {
      w(SIDE, v) = AT_ZERO, w(REDUCED_COST, v) = -reduced_cost, w(WORKING_DUAL, v) = -working_dual;
    } else if (p < w.n) {
      const double entry = w(LINE, p);
      w(REDUCED_COST, v) += reduced_cost * entry, w(WORKING_DUAL, v) += working_dual * entry;
      w(NORM, p) = fmax(w(NORM, p), norm * entry * entry);
    }
  });
  if (r >= 0) exchange(w, r, q);
}

// Moves the reduced costs (dual) or basic values (primal) that are on the edge a little inward.
DEVICE void perturb(Work& w, bool dual) {
  team::each(w.total, [&](int v) {
    const double spin = (double(v) + w.steps) * GOLDEN;
    const double nudge = PERTURBATION * (1.0 + spin - floor(spin));
    const double above = w(VALUE, v) - w.low(v), below = w.high(v) - w(VALUE, v);
    if (dual && !w.basic(v)) {
      w(WORKING_DUAL, v) += nudge * w.dual_tol * ((above == 0.0) - (below == 0.0));
    } else if (!dual && w.basic(v) && fabs(fmin(above, below)) <= w.primal_tol &&
               fmax(above, below) > 4.0 * nudge * w.primal_tol) {
      w(VALUE, v) += nudge * w.primal_tol * (above < below ? 1.0 : -1.0);
    }
  });
  w.needs_refresh |= !dual;
}

// Reaches feasibility, then optimality. The verdict is tentative.
LARGE int search(Work& w, const Job& job, int method, const Attempt& attempt) {
  Phase phase = PHASE_2;
  const auto is_outside = [&](int i) { return violation(w, w.variable_at(w.n + i)) != 0.0; };
  if (method == DUAL || team::any(w.m, is_outside)) {
    const auto wrong = [&](int j) {
      return wrong_sign(w, w.variable_at(j), w(REDUCED_COST, w.variable_at(j)), w.dual_tol);
    };
    bool by_primal = method == PRIMAL || (method == REVISED && team::any(w.n, wrong));
    if (method == AUTO && w.n >= WIDE * w.m) {
      const Sum doubts = team::sum(w.n, [&](int j) {
        return term(
            wrong_sign(w, w.variable_at(j), w(REDUCED_COST, w.variable_at(j)), -w.dual_tol));
      });
      by_primal = WIDE_DOUBT * doubts.value > w.n;
    }
    phase = by_primal ? PHASE_1 : DUAL_PHASE;
    if (!by_primal) make_dual_feasible(w);
  }
  w.stalled = 0;
  while (true) {
    w.rule = !w.careful && w.steps / RULE_STEPS < w.total + 50 ? int(job.pricing) : STEEPEST;
    if (w.stalled >= BLAND_STEPS) w.rule = BLAND;
    Move move{};
    const int verdict = phase == DUAL_PHASE ? dual_move(w, job, attempt, &move)
                                            : primal_move(w, job, attempt, phase == PHASE_1, &move);
    if (verdict == OPTIMAL && phase != PHASE_2) {
      phase = PHASE_2, w.stalled = 0;
      continue;
    }
    if (verdict != UNFINISHED) return verdict;
    if (w.steps >= w.step_limit) {
      team::sync();
      return ITERATION_LIMIT;
    }
    if (move.r >= 0 && has_drifted(w, move.r, move.q)) return DRIFTED;
    make_move(w, move);
    ++w.steps;
    w.stalled = move.advanced ? 0 : w.stalled + 1;
    const bool is_stuck = w.stalled && w.stalled < BLAND_STEPS && w.stalled % STALL_STEPS == 0;
    if (is_stuck) perturb(w, phase == DUAL_PHASE);
  }
}
