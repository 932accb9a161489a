// Checking a verdict's certificate against the caller's data.
//
// Each violation is measured relative to the terms that were summed for it, so a residual means
// the same however the rows and columns are scaled. Tidying a candidate (dropping noise, clipping
// to bounds) comes before the check, and can only make a wrong one fail.
// All functions that take an LP and no index are collectives (see team.cuh).
#pragma once
#include "leeway.cuh"

// An overflow or NaN counts as infinitely wrong.
DEVICE double relative(double error, double size) {
  return size + error < 1e300 ? error * rough_reciprocal(size + LEAST_SIZE) : infinity();
}

template <class Kind>
DEVICE double clipped(const Kind& w, int v, double value) {
  const double lower = w.lower(v), upper = w.upper(v);
  return value > upper ? upper : value > lower ? value : lower;
}

// Where the basis puts v, tidied and in the caller's units.
template <class Kind>
DEVICE double vertex_value(const Kind& w, int v) {
  return clipped(w, v, w.basic(v) && fabs(w.value(v)) <= w.primal_tol ? 0.0 : w.place(v));
}

// What scales an error in a row's value, or in a column's reduced cost.
template <class Kind>
DEVICE double error_scale(const Kind& w, int v) {
  return v < w.n ? w.scale(v) : w.inv_scale(v);
}

// The scaled error that larger rows, or columns, may leave in a small one. It reads their SIZE.
template <class Kind>
LARGE double allowed_spill(const Kind& w, bool of_rows) {
  const int first = of_rows ? w.n : 0;
  const double largest = team::largest(of_rows ? w.m : w.n, 0.0, [&](int k) {
    return w(SIZE, first + k) * error_scale(w, first + k);
  });
  const double least_entry = least_scaled_entry(w);
  return fmin(SPILL * largest, FINE_SPILL * least_entry * (of_rows ? w.least_bound : w.least_cost));
}

// One row's or column's error, the terms that were summed for it, its size, and the least that
// should be visible there.
struct LineError {
  double error, terms, size, visible;
};

// A line's residual in a careful attempt. It is infinite if the line misses by too much.
DEVICE double careful_residual(LineError x, double leeway, const Attempt& attempt) {
  const double rounding = 2.0 * LENIENCY * attempt.rounding * x.size;
  const double most = excused(leeway, MOST_LEEWAYS, attempt) + PLAIN_SPILL + rounding;
  return x.error > most ? infinity() : relative(x.error, fmax(leeway / attempt.margin, x.size));
}

// The residual of all the rows, or of all the columns. The quick attempt fails where an error is
// more than rounding or spill, or could hide the least that should be visible.
template <class Kind, class Line>
DEVICE double lines_residual(const Kind& w, bool of_rows, const Attempt& attempt, Line line) {
  const double rounding = attempt.rounding;
  double excess = 0.0;
  const double worst = team::largest(of_rows ? w.m : w.n, 0.0, [&](int k) {
    const int v = of_rows ? w.n + k : k;
    const LineError x = line(v);
    if (Kind::MAY_BE_CAREFUL && w.careful) return careful_residual(x, w(LEEWAY, v), attempt);
    if (x.error > rounding * (x.size + LEAST_SIZE)) {
      excess = fmax(excess, x.error > PLAIN_SPILL ? infinity() : x.error * error_scale(w, v));
    }
    const bool drowned = x.error + ROUNDING * x.terms > RESOLUTION * x.visible;
    return drowned ? infinity() : relative(x.error, x.size);
  });
  if (w.careful || !team::someone(worst > 0.5 * rounding && worst <= OWN_SPILL)) return worst;
  excess = team::largest(excess);
  const double spill = team::someone(excess > 0.0) ? allowed_spill(w, of_rows) : 0.0;
  return excess > spill ? infinity() : worst;
}

// How far a row is outside its bounds, or off the bound that the basis holds it to.
template <class Kind>
DEVICE double primal_residual(const Kind& w, const Attempt& attempt) {
  team::each(w.n, [&](int j) { w(POINT, j) = vertex_value(w, j); });
  multiply(w, POINT);
  return lines_residual(w, true, attempt, [&](int v) {
    const double activity = w(POINT, v), terms = w(SIZE, v);
    const double bound = clipped(w, v, w.basic(v) ? activity : w.place(v));
    const double visible = fabs(bound) + w.least_bound * w.scale(v);
    return LineError{fabs(activity - bound), terms, terms + fabs(bound), visible};
  });
}

// How far a reduced cost has the wrong sign, and the duality gap. Also sets the objective.
// It follows `primal_residual`, whose products it reads.
template <class Kind>
DEVICE double dual_residual(Kind& w, const Attempt& attempt) {
  const auto holds = [&](int v, double value, double reduced_cost) {
    return !w.basic(v) && value == w.bound(v, -reduced_cost);
  };
  Sum gap{}, cost_terms{};
  double row_terms = 0.0;
  team::each(w.m, [&](int i) {
    const int v = w.n + i;
    const double value = clipped(w, v, w.place(v));
    const bool counts = fabs(w.reduced_cost(v)) > w.dual_tol && holds(v, value, w.reduced_cost(v));
    const double reduced_cost = w(DUALS, v) = counts ? w.reduced_cost(v) * w.inv_scale(v) : 0.0;
    if (!counts) return;
    gap = gap + Sum{reduced_cost * (w(POINT, v) - value), fabs(reduced_cost) * fabs(value)};
    row_terms += fabs(reduced_cost) * w(SIZE, v);
  });
  multiply_transposed(w, true);
  const double worst = lines_residual(w, false, attempt, [&](int j) {
    const double reduced_cost = w(DUALS, j), value = w(POINT, j);
    const bool is_valid = holds(j, value, reduced_cost);
    gap = gap + (is_valid ? Sum{0.0, fabs(reduced_cost * value)} : Sum{reduced_cost * value, 0.0});
    cost_terms = cost_terms + product(w.cost(j), value);
    if (!is_valid) w(DUALS, j) = 0.0;
    const double visible = fabs(w.cost(j)) + fabs(reduced_cost) + w.least_cost * w.inv_scale(j);
    return LineError{is_valid ? 0.0 : fabs(reduced_cost), w(SIZE, j), w(SIZE, j), visible};
  });
  double rounding = cost_terms.size + row_terms;
  team::add_up(gap.value, gap.size, cost_terms.value, cost_terms.size, rounding);
  w.objective = cost_terms.value;
  if (w.careful && w.spent_on_rows + w.spent_on_columns > 0.0) gap.value *= 0.0;  // That opens one.
  const double size = w.careful ? gap.size + CANCELLED_SHARE * rounding
                                : fmin(gap.size, cost_terms.size + CANCELLED_SHARE * rounding) +
                                      GAP_FLOOR * rounding;
  return fmax(worst, relative(fabs(gap.value), size));
}

// Checks the LP's ray, less its entries below `cut` times the largest: an improving
// direction that no bound stops or, if `farkas`, a proof of infeasibility. The direction ends up in
// the columns of DUALS, and the proof, negated, in its rows.
template <class Kind>
DEVICE double ray_residual(const Kind& w, bool farkas, double cut, const Attempt& attempt) {
  const int first = farkas ? w.n : 0, count = farkas ? w.m : w.n;
  const double least = cut * team::largest(w.total, 0.0, [&](int v) { return fabs(w.ray(v)); });
  const double most = team::largest(count, 0.0, [&](int k) {
    const int v = first + k;
    const double entry = w.ray(v);
    const bool allowed = farkas ? is_finite(w.bound(v, -entry)) : !is_finite(w.bound(v, entry));
    const double factor = farkas ? w.inv_scale(v) : w.scale(v);
    w(DUALS, v) = allowed && fabs(entry) > least ? entry * factor : 0.0;
    return fabs(w(DUALS, v));
  });
  team::each(count, [&](int k) { w(DUALS, first + k) *= power_of_two(-exponent(most)); });
  if (farkas) multiply_transposed(w, false);
  else multiply(w, DUALS);

  // Whether the product's entry v has to be zero for the ray to hold.
  const auto must_vanish = [&](int v) {
    const double slope = w(DUALS, v);
    if (!farkas) return is_finite(w.bound(v, slope));
    const double bound = w.bound(v, -slope);
    const double least = slope * bound >= 0.0 ? attempt.rounding : attempt.accept_ray;
    return !is_finite(bound) || fabs(slope) <= least * w(SIZE, v);
  };
  double leftover = 0.0;
  const double error = team::largest(w.total - count, 0.0, [&](int k) {
    const int v = farkas ? k : w.n + k;
    const double own = must_vanish(v) ? fabs(w(DUALS, v)) : 0.0;
    if (own > RAY_ROUNDING * w(SIZE, v)) leftover += own;
    return relative(own, w(SIZE, v));
  });
  team::each(w.total - count, [&](int k) {
    const int v = farkas ? k : w.n + k;
    const double rate = fabs(w(DUALS, v)), blur = 2.0 * fmax(error, attempt.rounding) * w(SIZE, v);
    const double doubt = rate <= blur ? 2.0 * rate + blur : 0.0;
    const bool is_bounded = farkas || is_finite(w.lower(v)) || is_finite(w.upper(v));
    if (doubt > HIDDEN_TERM && is_bounded && hides_term(w, v, doubt)) leftover = infinity();
  });
  team::add_up(leftover);
  const Sum gain = team::sum(farkas ? w.total : w.n, [&](int v) {
    const double slope = w(DUALS, v), bound = w.bound(v, -slope);
    if (!farkas) return term(-w.cost(v) * slope);
    if (v >= w.n) return term(slope != 0.0 ? slope * bound : 0.0);
    if (must_vanish(v)) return term(0.0);
    return Sum{slope * bound, (fabs(slope) + RAY_FLOOR * w(SIZE, v)) * fabs(bound)};
  });
  const TermCaps term_cap = w.careful ? TermCaps{} : measure_term_caps(w);
  const Sum tolerated = team::sum(count, [&](int k) {
    const int v = first + k;
    const double entry = w(DUALS, v), own = farkas ? w.bound(v, -entry) : w.cost(v);
    const double leeway = Kind::MAY_BE_CAREFUL && w.careful
                              ? w(LEEWAY, v)
                              : most_leeway(term_cap.of(w, v) + fabs(own), farkas, attempt);
    return term(entry != 0.0 ? entry * leeway : 0.0);
  });
  // An error that rounding explains is among what is tolerated.
  const double share = error > attempt.rounding ? fmax(RAY_MARGIN, RAY_SAFETY * error) : 0.0;
  const double doubt = gain.size * share + RAY_SAFETY * leftover;
  return gain.value > doubt + tolerated.size ? error : infinity();
}

// Checks the verdict, and sets the residual. A ray gets up to `tries`, each after `refine(cut)`.
// Teams that keep in step give the same verdict, and one try.
template <class Kind, class Refine>
LARGE bool certify(Kind& w, int verdict, const Attempt& attempt, int tries, Refine refine) {
  w.residual = w.objective = 0.0;
  if (w.careful) w.primal_tol = w.dual_tol = 0.0;  // There is no noise left to tidy.
  bool holds = verdict == OPTIMAL;
#pragma unroll 1
  for (int k = 0; k < tries && !holds; ++k) {
    refine(RAY_CUTS[k]);
    w.residual = ray_residual(w, verdict == INFEASIBLE, RAY_CUTS[k], attempt);
    holds = w.residual <= attempt.accept_ray;
  }
  if (!team::someone(holds)) return false;
  if (verdict != INFEASIBLE) w.residual = fmax(w.residual, primal_residual(w, attempt));
  if (verdict == OPTIMAL) w.residual = fmax(w.residual, dual_residual(w, attempt));
  return holds && w.residual <= attempt.accept;
}
