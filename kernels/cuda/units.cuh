// The magnitudes of an LP's scaled numbers, and the tolerances that follow from them.
// All functions that take an LP are collectives (see team.cuh).
#pragma once
#include "lp.cuh"

// The extremes of some numbers, as keys, leaving out zeros and infinities.
struct Extremes {
  int minus_least = -INFINITE_KEY, most = 0;

  DEVICE void include(double number) {
    const int key = size_key(number);
    if (key > 0 && key < INFINITE_KEY) minus_least = max(minus_least, -key), most = max(most, key);
  }
  DEVICE double least() const { return most ? from_key(-minus_least) : 1.0; }
  DEVICE double unit() const { return fmax(least(), UNIT_FLOOR * fmin(from_key(most), 1.0)); }
};

// Gathers the units, one variable at a time.
struct Units {
  Extremes bounds, costs;

  DEVICE void include(double lower, double upper, double cost, double scale) {
    bounds.include(lower * reciprocal(scale)), bounds.include(upper * reciprocal(scale));
    costs.include(cost * scale);
  }

  template <class Kind>
  DEVICE void store(Kind& w) {
    team::keep_highest(bounds.minus_least, bounds.most, costs.minus_least, costs.most);
    w.least_bound = bounds.least(), w.bound_unit = bounds.unit();
    w.least_cost = costs.least(), w.cost_unit = costs.unit();
    w.largest_bound = from_key(bounds.most), w.largest_cost = from_key(costs.most);
  }
};

template <class Kind>
DEVICE void measure_units(Kind& w) {
  Units units;
  team::share(w.total,
              [&](int v) { units.include(w.lower(v), w.upper(v), w.cost(v), w.scale(v)); });
  units.store(w);
}

// The quick attempt's working tolerances.
template <class Kind>
DEVICE void set_tolerances(Kind& w, const Attempt& attempt) {
  int value = 0, reduced_cost = size_key(w.largest_cost);
  team::share(w.total, [&](int v) {
    value = max(value, size_key(w.value(v))),
    reduced_cost = max(reduced_cost, size_key(w.reduced_cost(v)));
  });
  team::keep_highest(value, reduced_cost);
  w.primal_tol = fmax(attempt.working_tol * w.bound_unit, attempt.noise * from_key(value));
  w.dual_tol = fmax(attempt.working_tol * w.cost_unit, attempt.noise * from_key(reduced_cost));
}
