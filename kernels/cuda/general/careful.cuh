// What a careful attempt adds: sums in which large numbers hide no small ones, and tolerance.
// gpu_simplex/backend/numpy/careful.py explains the method.
// All functions that take a Work and no index are collectives (see team.cuh).
#pragma once
#include "../verify.cuh"
#include "digits.cuh"
#include "simplex.cuh"

// The scaled cost or non-basic value that v puts into a sum, or how far that has been `moved`.
// A sum that is not made `anew` takes only the further moves in LINE.
DEVICE double input(const Work& w, int v, bool of_duals, bool anew, bool moved) {
  if (moved)
    return (v < w.n) == of_duals && w.basic(v) == of_duals ? w(anew ? MOVED : LINE, v) : 0.0;
  return !anew ? 0.0 : of_duals ? w(COST, v) * w(SCALE, v) : w.basic(v) ? 0.0 : w(VALUE, v);
}

// Sets, or adds to, the non-basic reduced costs or the basic values. LEEWAY holds how much of
// each may be noise, and NORM serves as scratch space.
DEVICE void add_layers(const Work& w, const Job& job, bool of_duals, bool anew, double noise) {
  const Vector total = of_duals ? REDUCED_COST : VALUE;
  team::each(w.total, [&](int v) {
    if (anew && (of_duals || w.basic(v))) w(total, v) = 0.0;
    w(LEEWAY, v) = 0.0;
  });
  for (double ceiling = infinity(); true;) {
    const auto left = [&](int v, bool moved) {
      const double number = input(w, v, of_duals, anew, moved);
      return fabs(number) < ceiling ? number : 0.0;
    };
    const double top = team::largest(w.total, 0.0, [&](int v) {
      return fmax(fabs(left(v, false)), fabs(left(v, true)));
    });
    if (top == 0.0) break;
    const auto layer = [&](int v) {
      const double own = left(v, false), moved = left(v, true);
      return (fabs(own) < top / LAYER ? 0.0 : own) + (fabs(moved) < top / LAYER ? 0.0 : moved);
    };
    // Three passes give the part in WORKING_DUAL. Three more give it again, otherwise rounded, in
    // NORM.
    team::each(w.total, [&](int v) {
      w(WORKING_DUAL, v) = w.basic(v) != of_duals ? 0.0 : of_duals ? -layer(v) : layer(v);
      w(NORM, v) = w.basic(v) != of_duals ? FIRST_GUESS * top : GOLDEN * w(WORKING_DUAL, v);
    });
#pragma unroll 1
    for (int pass = 0; pass < 6; ++pass) {
      if (of_duals) refine_duals(w, job, pass < 3 ? WORKING_DUAL : NORM);
      else refine_values(w, pass < 3 ? WORKING_DUAL : NORM);
    }
    team::each(w.total, [&](int v) {
      if (w.basic(v) == of_duals) return;
      const double part = w(WORKING_DUAL, v) + layer(v),
                   error = fabs(w(WORKING_DUAL, v) - w(NORM, v) / GOLDEN);
      const double doubt =
          fmin(error / AGREEMENT, noise * top) + noise * (error / ROUNDING + fabs(part));
      const double noise_level = fmax(doubt, w(LEEWAY, v));
      const bool cancelled = fabs(w(total, v) + part) <= noise_level;
      w(total, v) = cancelled ? 0.0 : w(total, v) + part;
      w(LEEWAY, v) = cancelled ? 0.0 : noise_level;
    });
    ceiling = top / LAYER;
  }
  team::each(w.total, [&](int v) {
    const double value = w(VALUE, v), low = w.low(v), high = w.high(v);
    const double nearest = value - low <= high - value ? low : high;
    if (w.basic(v) && fabs(value - nearest) <= w(LEEWAY, v)) w(VALUE, v) = nearest;
    w(NORM, v) = 1.0;
  });
}

DEVICE double within_bounds(const Work& w, int v, double value) {
  return fmin(fmax(value, w.low(v)), w.high(v));
}

// The scaled size of a column or a row.
DEVICE double size_of(const Work& w, int v, double terms) {
  if (v < w.n) return (terms + fabs(w(COST, v))) * w(SCALE, v);
  return terms * w.inv_scale(v) + fabs(within_bounds(w, v, w(VALUE, v)));
}

// How wrong a number would be as v's value, if it is basic, or else as its reduced cost.
DEVICE double infeasibility(const Work& w, int v, double number) {
  if (w.basic(v)) return fabs(number - within_bounds(w, v, number));
  return wrong_sign(w, v, number, 0.0) ? fabs(number) : 0.0;
}

// The share of its leeway by which v may be moved, or excused an infeasibility.
DEVICE double allowed(const Work& w, int v) {
  return OWN_SHARE * (v < w.n ? w.spent_on_columns : w.spent_on_rows);
}

// Works out the columns' reduced costs and the rows' values from the data, for the next two
// functions.
DEVICE void measure_lines(const Work& w) {
  team::each(w.total, [&](int v) {
    w(POINT, v) = w(VALUE, v) * w(SCALE, v), w(DUALS, v) = w(REDUCED_COST, v) * w.inv_scale(v);
  });
  multiply(w, POINT);
  multiply_transposed(w, true);
}

DEVICE double measured(const Work& w, int v) {
  return v < w.n ? w(DUALS, v) * w(SCALE, v) : w(POINT, v) * w.inv_scale(v);
}

DEVICE double measured_terms(const Work& w, int v) {
  return fmax(w(SIZE, v) - fabs(w(COST, v)), 0.0);
}

// What larger rows, and larger columns, may spill into small ones. It follows `measure_lines`.
struct Spill {
  double of_rows, of_columns;

  // Whether a scaled error in a row or a column is more than rounding.
  DEVICE bool is_visible(const Work& w, int v, double error, double size, double rounding) const {
    const double own = fmin(OWN_SPILL * size, PLAIN_SPILL * error_scale(w, v));
    const double spilt = fmin(v < w.n ? of_columns : of_rows, own);
    return fabs(error) > fmax(rounding * size, spilt) + FAINT_ERROR;
  }
};

DEVICE Spill measure_spill(const Work& w) {
  return {allowed_spill(w, true), allowed_spill(w, false)};
}

// Works out the basic values and the reduced costs `anew`, or adds the moves in LINE to them. Then
// holds each basic column and non-basic row to its own terms.
LARGE void recompute(Work& w, const Job& job, const Attempt& attempt, bool anew) {
  double last = infinity();
#pragma unroll 1
  for (int pass = 0; pass <= CORRECTIONS; ++pass) {
#pragma unroll 1
    for (int of_duals = 1; of_duals >= 0; --of_duals) {
      add_layers(w, job, of_duals, anew && pass == 0, attempt.noise);
    }
    measure_lines(w);
    const Spill spill = measure_spill(w);
    const Noise noise = measure_noise(w, attempt);
    const double largest = team::largest(w.total, 0.0, [&](int v) {
      const double terms = measured_terms(w, v), size = size_of(w, v, terms);
      if (w(MOVED, v) != 0.0) {
        const double own = leeway(w, job, attempt, noise, v, terms);
        const double most = excused(own, allowed(w, v), attempt) * error_scale(w, v);
        w(MOVED, v) = fmin(fmax(w(MOVED, v), -most), most);
      }
      const double error = w(MOVED, v) + (v < w.n ? measured(w, v) : w(VALUE, v) - measured(w, v));
      const bool must_hold = w.basic(v) == (v < w.n);
      w(LINE, v) = must_hold && spill.is_visible(w, v, error, size, attempt.rounding) ? error : 0.0;
      return fabs(w(LINE, v));
    });
    if (!(largest > 0.0 && largest < last)) break;
    last = largest;
  }
  w.needs_refresh = false;
}

// Excuses the infeasibilities that tolerance has been spent on, and aims the search at the largest
// left. It follows `recompute`, whose measurements it reads.
LARGE void find_infeasibilities(Work& w, const Job& job, const Attempt& attempt, int turn) {
  const double leniency = turn < STRICT_ROUNDS ? 0.0 : LENIENCY * attempt.rounding;
  const Spill spill = measure_spill(w);
  const TermCaps term_cap = measure_term_caps(w);
  const Noise noise = measure_noise(w, attempt);
  const double worst_value = team::largest(w.total, 0.0, [&](int v) {
    const double terms = measured_terms(w, v);
    double& number = w(w.basic(v) ? VALUE : REDUCED_COST, v);
    w(LEEWAY, v) = leeway(w, job, attempt, noise, v, fmin(term_cap.of(w, v), terms));
    if (w.basic(v) == (v >= w.n)) {
      const double size = size_of(w, v, terms), error = measured(w, v) - number;
      if (spill.is_visible(w, v, error, size, attempt.rounding)) number = measured(w, v);
      const double wrong = infeasibility(w, v, number);
      const double most = excused(w(LEEWAY, v), allowed(w, v), attempt) * error_scale(w, v);
      if (wrong > 0.0 && wrong <= fmax(most, leniency * size)) {
        number = w.basic(v) ? within_bounds(w, v, number) : 0.0;
      }
    }
    return w.basic(v) ? infeasibility(w, v, number) : 0.0;
  });
  const double worst_dual = team::largest(w.total, 0.0, [&](int v) {
    return w.basic(v) ? 0.0 : infeasibility(w, v, w(REDUCED_COST, v));
  });
  w.primal_tol = attempt.working_tol * (worst_value > 0.0 ? worst_value : w.least_bound);
  w.dual_tol = attempt.working_tol * (worst_dual > 0.0 ? worst_dual : w.least_cost);
}

DEVICE void take_back_tolerance(Work& w) {
  team::each(w.total, [&](int v) { w(MOVED, v) = 0.0; });
  w.spent_on_rows = w.spent_on_columns = 0.0;
}

// Where equations contradict each other a little, makes the largest the basic one.
DEVICE void hand_over_infeasibility(Work& w, const Job& job, const Attempt& attempt) {
  const auto weight = [&](int p) {
    const int v = w.variable_at(p);
    const bool on_ray = v >= w.n && w.low(v) == w.high(v) && fabs(w(WORKING_DUAL, v)) > SMALL_PIVOT;
    return on_ray ? fabs(w(WORKING_DUAL, v) * w.low(v)) : -1.0;
  };
  const int q = team::best(w.n, weight);
  const int r = team::best(w.m, [&](int i) { return weight(w.n + i); });
  const double total = team::sum(w.total, [&](int p) { return term(fmax(weight(p), 0.0)); }).value;
  if (q < 0 || r < 0 || w.steps >= w.step_limit) return;
  const int own = w.variable_at(w.n + r);
  const bool little = fabs(w(VALUE, own) - w.low(own)) <= attempt.accept * total;
  if (!little || !(weight(q) > LARGER_ROW * weight(w.n + r))) return;
  fetch_row(w, job, r);
  fetch_column(w, q);
  make_move(w, Move{q, r, 0.0, w.low(own), false, false});
  ++w.steps;
}

// Whether pivots that the search passed over as too small could remove the ray's infeasibility.
DEVICE bool small_pivots_help(const Work& w, bool rows, double cut, double infeasibility) {
  const double least =
      cut * team::largest(w.total, 0.0, [&](int v) { return fabs(w(WORKING_DUAL, v)); });
  team::each(w.total, [&](int v) {
    const double factor = rows ? w.inv_scale(v) : w(SCALE, v);
    w(DUALS, v) = fabs(w(WORKING_DUAL, v)) > least ? w(WORKING_DUAL, v) * factor : 0.0;
  });
  if (rows) multiply_transposed(w, false);
  else multiply(w, DUALS);
  const Sum repair = team::sum(w.total, [&](int v) {
    const double rate = w(DUALS, v);
    if (fabs(rate) <= ((v < w.n) == rows ? ROUNDED_DATA * w(SIZE, v) : 0.0)) return term(0.0);
    if (!rows) return term(is_finite(w.bound(v, rate)) ? infinity() : 0.0);
    const double to_bound = rate > 0.0 ? w(VALUE, v) - w.low(v) : w.high(v) - w(VALUE, v);
    return term(fabs(rate) * w(SCALE, v) * fmax(to_bound, 0.0));
  });
  return repair.value > 2.0 * HOPELESS * infeasibility;
}

// Makes the ray in WORKING_DUAL prove nothing, if that takes little. The moves are left in LINE.
LARGE bool spend_tolerance(Work& w, int verdict) {
  const bool rows = verdict == INFEASIBLE;
  const auto ray = [&](int v) { return rows ? -w(WORKING_DUAL, v) : w(WORKING_DUAL, v); };
  const Sum whole = team::sum(w.total, [&](int v) {
    const double size = (v >= w.n) == rows ? w(LEEWAY, v) * error_scale(w, v) : 0.0;
    w(LINE, v) = ray(v) > 0.0 ? size : -size;
    return term(ray(v) * size);
  });
  const Sum gain = team::sum(w.total, [&](int v) {
    if (ray(v) * w(LINE, v) < NEGLIGIBLE * whole.size) w(LINE, v) = 0.0;
    const double wrong =
        rows ? w(VALUE, v) - within_bounds(w, v, w(VALUE, v)) : -w(REDUCED_COST, v);
    return Sum{ray(v) * wrong, ray(v) * w(LINE, v)};
  });
  const double share = gain.value / gain.size;
  if (!(share > 0.0 && share <= SPARE)) return false;
#pragma unroll 1
  for (int whole = 0; small_pivots_help(w, rows, whole ? 0.0 : ROUNDED_DATA, gain.value); ++whole) {
    if (whole) return false;
  }
  team::each(w.total, [&](int v) { w(MOVED, v) += w(LINE, v) *= share; });
  const double before = rows ? w.spent_on_rows : w.spent_on_columns;
  const double spent = fmin(fmax(2.0 * before, share), SPARE);
  if (rows) w.spent_on_rows = spent;
  else w.spent_on_columns = spent;
  return true;
}
