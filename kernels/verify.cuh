// Checking a verdict's certificate against the caller's data.
//
// Each violation is measured relative to the terms that were summed for it, so a residual means
// the same however the rows and columns are scaled. Tidying a candidate (dropping noise, clipping
// to bounds) comes before the check, and can only make a wrong one fail.
// All functions that take a Work and no index are collectives (see team.cuh).
#pragma once
#include "careful.cuh"
#include "load.cuh"

// An overflow or NaN counts as infinitely wrong.
DEVICE double relative(double error, double size) {
  return is_finite(size + error) ? error / (size + 1e-300) : infinity();
}

// Where the basis puts v, tidied and in the caller's units.
DEVICE double held(const Work& w, int v) {
  const double value = w.basic(v) && fabs(w(VALUE, v)) <= w.bound_slack ? 0.0 : w(VALUE, v);
  return fmin(fmax(value * w(SCALE, v), w(LOWER, v)), w(UPPER, v));
}

// One row's or column's residual. The quick attempt fails where the error, with its rounding,
// could hide the least that should be `visible`.
DEVICE double line_residual(const Work& w, double error, double terms, double size,
                            double visible) {
  const bool drowned = !w.careful && error + ROUNDING * terms > RESOLUTION * visible;
  return drowned ? infinity() : relative(error, size);
}

// How far a row is outside its bounds, or off the bound that the basis holds it to.
DEVICE double point_residual(const Work& w) {
  team::each(w.n, [&](int j) { w(POINT, j) = held(w, j); });
  multiply(w, POINT);
  return team::largest(w.m, 0.0, [&](int i) {
    const int v = w.n + i;
    const double activity = w(POINT, v), terms = w(SIZE, v);
    const double bound = w.basic(v) ? fmin(fmax(activity, w(LOWER, v)), w(UPPER, v)) : held(w, v);
    const double visible = fabs(bound) + w.least_bound * w(SCALE, v);
    return line_residual(w, fabs(activity - bound), terms, terms + fabs(bound), visible);
  });
}

// How far a reduced cost has the wrong sign, and the duality gap. Also sets the objective.
DEVICE double price_residual(Work& w) {
  const auto holds = [&](int v, double price) {
    return !w.basic(v) && held(w, v) == w.bound(v, -price);
  };
  team::each(w.m, [&](int i) {
    const int v = w.n + i;
    const double price = w(PRICE, v);
    w(REDUCED, v) = fabs(price) > w.cost_slack && holds(v, price) ? price * w.inverse(v) : 0.0;
  });
  multiply_transposed(w, 1.0);
  const Sum gap = team::sum(w.total, [&](int v) {
    const double price = w(REDUCED, v), value = held(w, v);
    if (v >= w.n) return Sum{price * (w(POINT, v) - value), fabs(price * value)};
    return holds(v, price) ? Sum{0.0, fabs(price * value)} : Sum{price * value, 0.0};
  });
  const Sum paid = team::sum(w.n, [&](int j) { return term(w(COST, j) * w(POINT, j)); });
  const Sum rows =
      team::sum(w.m, [&](int i) { return term(w(REDUCED, w.n + i) * w(SIZE, w.n + i)); });
  const double worst = team::largest(w.n, 0.0, [&](int j) {
    const double price = w(REDUCED, j), error = holds(j, price) ? 0.0 : fabs(price);
    if (error != 0.0) w(REDUCED, j) = 0.0;
    const double visible = fabs(w(COST, j)) + fabs(price) + w.least_cost * w.inverse(j);
    return line_residual(w, error, w(SIZE, j), w(SIZE, j), visible);
  });
  w.objective = paid.value;
  const double rounding = paid.size + rows.size;
  const bool spent = w.spent_on_rows + w.spent_on_columns > 0.0;
  const double size =
      w.careful ? gap.size + (spent ? 1.0 : CANCELLED_SHARE) * rounding
                : fmin(gap.size, paid.size + CANCELLED_SHARE * rounding) + GAP_FLOOR * rounding;
  return fmax(worst, relative(fabs(gap.value), size));
}

// Checks GUIDE, less its entries below `cut` times the largest, as a ray: an improving direction
// that no bound stops or, if `farkas`, a proof of infeasibility. The direction ends up in the
// columns of REDUCED, and the proof, negated, in its rows.
DEVICE double ray_residual(const Work& w, bool farkas, double cut, const Attempt& attempt) {
  const int first = farkas ? w.n : 0, count = farkas ? w.m : w.n;
  const double least = cut * team::largest(w.total, 0.0, [&](int v) { return fabs(w(GUIDE, v)); });
  const double most = team::largest(count, 0.0, [&](int k) {
    const int v = first + k;
    const double entry = w(GUIDE, v);
    const bool allowed = farkas ? is_finite(w.bound(v, -entry)) : !is_finite(w.bound(v, entry));
    const double factor = farkas ? w.inverse(v) : w(SCALE, v);
    w(REDUCED, v) = allowed && fabs(entry) > least ? entry * factor : 0.0;
    return fabs(w(REDUCED, v));
  });
  team::each(count, [&](int k) { w(REDUCED, first + k) *= power_of_two(-exponent(most)); });
  if (farkas) multiply_transposed(w, 0.0);
  else multiply(w, REDUCED);

  // Whether the product's entry v has to be zero for the ray to hold.
  const auto must_vanish = [&](int v) {
    const double slope = w(REDUCED, v);
    if (!farkas) return is_finite(w.bound(v, slope));
    return !is_finite(w.bound(v, -slope)) || fabs(slope) <= attempt.accept_ray * w(SIZE, v);
  };
  const double error = team::largest(w.total - count, 0.0, [&](int k) {
    const int v = farkas ? k : w.n + k;
    return relative(must_vanish(v) ? fabs(w(REDUCED, v)) : 0.0, w(SIZE, v));
  });
  const Sum gain = team::sum(farkas ? w.total : w.n, [&](int v) {
    const double slope = w(REDUCED, v), bound = w.bound(v, -slope);
    if (!farkas) return term(-w(COST, v) * slope);
    if (v >= w.n) return term(slope != 0.0 ? slope * bound : 0.0);
    if (must_vanish(v)) return term(0.0);
    return Sum{slope * bound, (fabs(slope) + RAY_FLOOR * w(SIZE, v)) * fabs(bound)};
  });
  const Sum sizes = team::sum(count, [&](int k) {
    const int v = first + k;
    const double entry = w(REDUCED, v), own = farkas ? w.bound(v, -entry) : w(COST, v);
    return term(entry != 0.0 ? entry * (w(OWN_TERMS, v) + fabs(own)) : 0.0);
  });
  const double doubtful = gain.size * fmax(RAY_MARGIN, RAY_SAFETY * error);
  return gain.value > doubtful + attempt.margin * sizes.size ? error : infinity();
}

// Checks the verdict, and sets the residual.
DEVICE bool certify(Work& w, const Job& job, int verdict, const Attempt& attempt) {
  w.residual = 0.0;
  if (w.careful) w.bound_slack = w.cost_slack = 0.0;  // There is no noise left to tidy.
  if (verdict != OPTIMAL) {
    if (!w.careful) limit_reach(w);
    w.residual = infinity();
#pragma unroll 1
    for (int k = 0; k < RAY_CUT_COUNT && !(w.residual <= attempt.accept_ray); ++k) {
      if (verdict == INFEASIBLE) refine_prices(w, job, GUIDE, 0.0);
      else refine_values(w, GUIDE);
      w.residual = ray_residual(w, verdict == INFEASIBLE, RAY_CUTS[k], attempt);
    }
    if (!(w.residual <= attempt.accept_ray)) return false;
  }
  if (verdict != INFEASIBLE) w.residual = fmax(w.residual, point_residual(w));
  if (verdict == OPTIMAL) w.residual = fmax(w.residual, price_residual(w));
  return w.residual <= attempt.accept;
}
