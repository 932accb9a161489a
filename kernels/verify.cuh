// Checking a verdict's certificate against the caller's data.
//
// Each violation is measured relative to the terms that were summed for it, so a residual means
// the same however the rows and columns are scaled. Tidying a candidate (dropping noise, clipping
// to bounds) comes before the check, and can only make a wrong one fail.
// All functions that take a Work and no index are collectives (see team.cuh).
#pragma once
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

// How far a row is outside its bounds, or off the bound that the basis holds it to.
DEVICE double point_residual(const Work& w, double floor) {
  team::each(w.n, [&](int j) { w(POINT, j) = held(w, j); });
  multiply(w, POINT);
  return team::largest(w.m, 0.0, [&](int i) {
    const int v = w.n + i;
    const double activity = w(POINT, v);
    const double outside = fmax(fmax(w(LOWER, v) - activity, activity - w(UPPER, v)), 0.0);
    const double error = w.basic(v) ? outside : fabs(activity - held(w, v));
    return relative(error, w(SIZE, v) + floor * w.bound_slack * w(SCALE, v));
  });
}

// How far a reduced cost has the wrong sign, and the duality gap. Also sets the objective.
DEVICE double price_residual(Work& w, double floor) {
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
    if (v >= w.n) {
      const double rounding = GAP_FLOOR * fabs(price) * w(SIZE, v);
      return Sum{price * (w(POINT, v) - value), fabs(price * value) + rounding};
    }
    const double rounding = GAP_FLOOR * fabs(w(COST, v) * value);
    return holds(v, price) ? Sum{0.0, fabs(price * value) + rounding} : Sum{price * value, rounding};
  });
  const double worst = team::largest(w.n, 0.0, [&](int j) {
    const double price = w(REDUCED, j), error = holds(j, price) ? 0.0 : fabs(price);
    if (error != 0.0) w(REDUCED, j) = 0.0;
    return relative(error, w(SIZE, j) + floor * w.cost_slack * w.inverse(j));
  });
  w.objective = team::sum(w.n, [&](int j) { return term(w(COST, j) * w(POINT, j)); }).value;
  const double allowance = floor * w.bound_slack * floor * w.cost_slack;
  return fmax(worst, relative(fabs(gap.value), gap.size + allowance));
}

// Checks GUIDE, less its entries below `cut` times the largest, as a ray: an improving direction
// that no bound stops or, if `farkas`, a proof of infeasibility. The direction ends up in the
// columns of REDUCED, and the proof, negated, in its rows.
DEVICE double ray_residual(const Work& w, bool farkas, double cut, double accept) {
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
    const double bound = w.bound(v, -slope);
    const bool noise = fabs(bound) >= FAR_BOUND && fabs(slope) <= accept * w(SIZE, v);
    return !is_finite(bound) || (noise && !(slope * bound > 0.0));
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
  return gain.value > gain.size * fmax(RAY_MARGIN, RAY_SAFETY * error) ? error : infinity();
}

// Checks the verdict, and sets the residual.
DEVICE bool certify(Work& w, const Job& job, int verdict, const Attempt& attempt) {
  w.residual = 0.0;
  if (verdict != OPTIMAL) {
    w.residual = infinity();
#pragma unroll 1
    for (int k = 0; k < RAY_CUT_COUNT && !(w.residual <= attempt.accept_ray); ++k) {
      if (verdict == INFEASIBLE) refine_prices(w, job, GUIDE, 0.0);
      else refine_values(w, GUIDE);
      w.residual = ray_residual(w, verdict == INFEASIBLE, RAY_CUTS[k], attempt.accept_ray);
    }
    if (!(w.residual <= attempt.accept_ray)) return false;
  }
  if (verdict != INFEASIBLE) w.residual = fmax(w.residual, point_residual(w, attempt.floor));
  if (verdict == OPTIMAL) w.residual = fmax(w.residual, price_residual(w, attempt.floor));
  return w.residual <= attempt.accept;
}
