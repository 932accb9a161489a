// Taking one LP out of a job, and placing its variables for a basis.
// All functions that take a Work and no index are collectives (see team.cuh).
#pragma once
#include "products.cuh"

// Copies the costs and bounds of LP k. False if some bounds are crossed, or it `has_bad_numbers`.
DEVICE bool load_data(Work& w, const Job& job, const Launch& launch, long long k) {
  const int n = w.n, vector_targets = n + 2 * w.total;
  w.matrix = job.A + k * job.A_step;
  w.sense = is_zero(job.maximize[k * job.maximize_step]) ? 1.0 : -1.0;
  team::each(max(w.m, n), [&](int t) {
    double lower = 0.0, upper = 0.0, cost = 0.0, row_lower = 0.0, row_upper = 0.0;
    if (t < n) {
      lower = job.lower[k * job.lower_step + t], upper = job.upper[k * job.upper_step + t];
      cost = job.c[k * job.c_step + t];
    }
    if (t < w.m) {
      row_lower = job.row_lower[k * job.row_lower_step + t];
      row_upper = job.row_upper[k * job.row_upper_step + t];
      w(LOWER, n + t) = row_lower, w(UPPER, n + t) = row_upper, w(COST, n + t) = 0.0;
    }
    if (t < n) w(LOWER, t) = lower, w(UPPER, t) = upper, w(COST, t) = w.sense * cost;
  });
  if (const int count = int(job.target_count)) {
    double* own = nullptr;
    if (team::any(count, [&](int t) { return job.targets[t] >= vector_targets; })) {
      own = own_matrix(w, launch);
      team::each(w.m * n, [&](int e) { own[e] = w.matrix[e]; });
      w.matrix = own;
    }
    team::each(count, [&](int t) {
      const int target = int(job.targets[t]);
      const double value = varied_value(job, launch, k, t);
      if (target < vector_targets) replace_number(w, target, value);
      else own[target - vector_targets] = value;
    });
  }
  return !team::any(w.total, [&](int v) { return !are_sound(w.lower(v), w.upper(v), w.cost(v)); });
}

// The host refuses these, except in arrays on the GPU that it would have to wait for.
DEVICE bool has_bad_numbers(const Work& w) {
  return team::any(w.total, [&](int v) {
    return w.lower(v) != w.lower(v) || w.upper(v) != w.upper(v) || !is_finite(w.cost(v));
  });
}

// The basis that the caller gave for LP k, or null.
DEVICE const signed char* given_basis(const Job& job, long long k) {
  return job.start ? job.start + k * job.start_step : nullptr;
}

// Starts from the basis of all rows, and puts the wanted one in SIDE. Without one, asks for the
// free columns to be basic, in place of any rows that have a bound.
DEVICE void want_basis(const Work& w, const signed char* basis) {
  team::each(w.total, [&](int v) {
    const bool bounded = is_finite(w(LOWER, v)) || is_finite(w(UPPER, v));
    w(VARIABLE_AT, v) = v, w(SIDE, v) = basis ? basis[v] : bounded ? AT_ZERO : BASIC;
  });
}

// Where non-basic v sits, scaled.
DEVICE double nonbasic_value(const Work& w, int v, int wanted) {
  return resting_place(w(LOWER, v), w(UPPER, v), wanted) * w.inv_scale(v);
}

DEVICE int side_of(const Work& w, int v) {
  if (w.basic(v)) return BASIC;
  return w(VALUE, v) == w.low(v) ? AT_LOWER : w(VALUE, v) == w.high(v) ? AT_UPPER : AT_ZERO;
}

// Gives values and reduced costs to the basis in VARIABLE_AT. If it took pivots, they have yet to
// be refined.
DEVICE void place_variables(const Work& w, bool pivoted) {
  team::share(w.n, [&](int j) {
    const int v = w.variable_at(j);
    w(VALUE, v) = nonbasic_value(w, v, w(SIDE, v)), w(POINT, j) = w(VALUE, v) * w(SCALE, v);
    w(REDUCED_COST, v) = w(COST, v) * w(SCALE, v), w(SIDE, v) = AT_ZERO;
  });
  team::sync();
  if (team::someone(!pivoted)) multiply(w, POINT, false);
  team::each(w.m, [&](int i) {
    const int v = w.variable_at(w.n + i);
    w(VALUE, v) = pivoted ? 0.0 : w(POINT, v) * w.inv_scale(v);
    w(REDUCED_COST, v) = 0.0, w(SIDE, v) = BASIC;
  });
}
