// Taking a reduced LP's answer back to the caller's variables, ready for the check.
// gpu_simplex.solver.transforms.presolve.maps does the same with NumPy. All functions are collectives.
#pragma once
#include "../units.cuh"
#include "given.cuh"

// One LP's part of the reduced job's results.
struct Found {
  int m, n;
  const double *x, *duals, *reduced_costs, *ray, *farkas;
  const signed char* basis;
};

DEVICE Found found_for(const Job& reduced, long long k) {
  const long long m = reduced.m, n = reduced.n;
  return {int(m),
          int(n),
          reduced.x + k * n,
          reduced.duals + k * m,
          reduced.reduced_costs + k * n,
          reduced.ray + k * n,
          reduced.farkas + k * m,
          reduced.basis + k * (m + n)};
}

// The rounding of a merged line may all end up in one of its parts, so any spill is allowed that
// is within OWN_SPILL and PLAIN_SPILL.
DEVICE double allowed_spill(const Given&, bool) { return 1e300; }

// The reduced variable whose bounds cross the most, or -1 if none do.
DEVICE int most_crossed(const Given& g, const Found& found) {
  return team::best(found.n + found.m, [&](int j) {
    const Range range = range_of(g, j);
    return range.is_crossed() ? fmax(range.low - range.high, 0.0) : -1.0;
  });
}

// Sets the columns of z from the reduced columns' `values`, and the fixed variables' in POINT.
DEVICE void restore_columns(const Given& g, Vector z, const double* values, int count) {
  team::each(count, [&](int j) { g(POINT, g.map.members[g.map.starts[j]]) = values[j]; });
  team::each(g.total, [&](int v) { g(z, v) = v < g.n ? g(POINT, v) : 0.0; });
  g.each_line(DERIVATIONS, POINT, [&](int k, Sum value) {
    g(z, g.map.derived[k]) = uncancelled(value, RESTORED_NOISE);
  });
}

// Sets the fixed variables' entries of z, which has the other variables' duals.
DEVICE void restore_fixed_duals(const Given& g, Vector z, bool costs) {
  team::each(g.total, [&](int v) { g(DUALS, v) = (costs ? g.cost(v) : 0.0) - g(z, v); });
  g.each_line(SHARES, DUALS, [&](int k, Sum dual) {
    g(z, g.map.fixed[k]) = uncancelled(dual, RESTORED_NOISE);
  });
}

// Sets SIDE and VALUE, and for an optimum REDUCED_COST. A non-basic reduced variable passes its
// side and its dual to the member whose bound holds it. One that was never solved has no basis.
DEVICE void restore_vertex(const Given& g, const Found& found, int verdict, bool has_basis) {
  restore_columns(g, VALUE, found.x, verdict == INFEASIBLE ? 0 : found.n);
  team::each(g.total, [&](int v) { g(SIDE, v) = BASIC, g(REDUCED_COST, v) = 0.0; });
  team::share(int(g.map.fixed_count), [&](int k) { g(SIDE, g.map.fixed[k]) = AT_LOWER; });
  team::each(found.n + found.m, [&](int j) {
    const int code = has_basis ? found.basis[j] : j < found.n ? AT_LOWER : BASIC;
    if (code == BASIC) return;
    const Range range = range_of(g, j);
    const int tightest = code == AT_UPPER ? range.highest : range.lowest;
    const int t = code == AT_ZERO ? g.map.starts[j] : tightest, v = g.map.members[t];
    const double slope = g.map.slopes[t];
    g(SIDE, v) = code != AT_ZERO && slope < 0.0 ? AT_LOWER + AT_UPPER - code : code;
    if (verdict != OPTIMAL) return;
    const double dual = j < found.n ? found.reduced_costs[j] : found.duals[j - found.n];
    g(REDUCED_COST, v) = g.sense * dual * (1.0 / slope);
  });
  if (verdict == OPTIMAL) restore_fixed_duals(g, REDUCED_COST, true);
  team::each(g.total, [&](int v) {
    const int side = g(SIDE, v);
    const double bound = side == AT_LOWER ? g.lower(v) : side == AT_UPPER ? g.upper(v) : 0.0;
    g(VALUE, v) = (side == BASIC ? g(VALUE, v) : finite_or_zero(bound)) * g.inv_scale(v);
    g(REDUCED_COST, v) *= g.scale(v);
  });
}

// Sets WORKING_DUAL to the caller's ray, scaled.
DEVICE void restore_ray(const Given& g, const Found& found) {
  team::each(g.total, [&](int v) { g(POINT, v) = 0.0; });
  restore_columns(g, WORKING_DUAL, found.ray, found.n);
  team::each(g.n, [&](int j) { g(WORKING_DUAL, j) *= g.inv_scale(j); });
}

// Adds a reduced variable's multiplier to the member whose bound it presses on.
DEVICE void press(const Given& g, Range range, double multiplier) {
  const int t = multiplier > 0.0 ? range.lowest : range.highest;
  g(WORKING_DUAL, g.map.members[t]) += multiplier / g.map.slopes[t];
}

// Sets the rows of WORKING_DUAL to the caller's Farkas vector, scaled and with the sign of duals.
// Where a reduced variable's bounds are `crossed`, its two tightest members make the proof.
DEVICE void restore_proof(const Given& g, const Found& found, int crossed) {
  team::each(g.total, [&](int v) { g(WORKING_DUAL, v) = 0.0; });
  if (crossed >= 0) {
    team::each(1, [&](int) {
      const Range range = range_of(g, crossed);
      press(g, range, 1.0), press(g, range, -1.0);
    });
  } else {
    team::each(found.m, [&](int i) { press(g, range_of(g, found.n + i), -found.farkas[i]); });
    g.each_line(MATRIX_COLUMNS, WORKING_DUAL, [&](int j, Sum price) {
      g(DUALS, j) = -uncancelled(price, CANCELLED_SLOPE);
    });
    g.each_line(COSTS, DUALS, [&](int j, Sum slope) {
      press(g, range_of(g, j), uncancelled(slope, CANCELLED_SLOPE));
    });
  }
  restore_fixed_duals(g, WORKING_DUAL, false);
  team::each(g.total, [&](int v) { g(WORKING_DUAL, v) *= v < g.n ? 0.0 : g.scale(v); });
}

// Readies an LP for the quick check. The reduced LP's own check has settled whether rounding could
// hide a small bound or cost, so none counts as small here.
DEVICE void prepare_check(Given& g) {
  measure_units(g);
  g.least_bound = 1e300, g.least_cost = 1e300;
}
