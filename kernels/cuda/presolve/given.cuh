// An LP as the caller gave it, with the reduction that presolve has found for its model.
// gpu_simplex.backend.reduction has the terms. Functions that take no index are collectives.
#pragma once
#include "../load.cuh"
#include "../slices.cuh"

// Mirrors gpu_simplex.backend.cuda.mapper.Mapping.
struct Mapping {
  long long restores;  // whether this launch takes answers back, and not LPs forth
  const int *members, *starts, *derived, *fixed;
  const double *slopes, *scale;
  long long fixed_count;
  const int* first_slices;  // by Table, with one more for the end

  // Varied coefficients. They come after the job's targets in Launch::sources. For each: its two
  // places among the slices' values, and what presolve has added to it in the reduced matrix.
  long long coefficient_count, matrix_values;
  const int* coefficient_places;
  const double* added;
};

// The sparse matrices in the launch's slices: the caller's both ways, and then the reduction's.
enum Table { MATRIX_ROWS, MATRIX_COLUMNS, SHIFTS, COSTS, DERIVATIONS, SHARES };

// Until the check, SIZE holds each member's shift.
constexpr Vector SHIFT = SIZE;

struct Given : Work {
  const Launch& launch;
  const Mapping& map;
  double* own_values;  // a copy of the matrix's slices, if coefficients vary

  template <class Done>
  DEVICE void each_line(Table table, Vector z, Done done) const {
    const double* const values = own_values && table < SHIFTS ? own_values : launch.slice_values;
    const int* const first = map.first_slices + table;
    each_product(launch, values, first[0], first[1], &(*this)(z, 0), done);
  }
};

// These two do for a Given what those in products.cuh do for a Work.
DEVICE void multiply(const Given& g, Vector x) {
  g.each_line(MATRIX_ROWS, x, [&](int i, Sum activity) {
    g(x, g.n + i) = activity.value, g(SIZE, g.n + i) = activity.size;
  });
}

DEVICE void multiply_transposed(const Given& g, bool costs) {
  g.each_line(MATRIX_COLUMNS, DUALS, [&](int j, Sum price) {
    const double cost = costs ? g.cost(j) : 0.0;
    g(DUALS, j) = cost - price.value, g(SIZE, j) = fabs(cost) + price.size;
  });
}

// A sum, or zero if it is under `noise` of its terms.
DEVICE double uncancelled(Sum sum, double noise) {
  return fabs(sum.value) > noise * sum.size ? sum.value : 0.0;
}

DEVICE double finite_or_zero(double x) { return is_finite(x) ? x : 0.0; }

DEVICE Given place_given(const Job& job, const Launch& launch, const Mapping& map) {
  Given g{place_work(job, launch), launch, map, nullptr};
  if (map.coefficient_count) g.own_values = g.table;
  team::share(map.coefficient_count ? int(map.matrix_values) : 0,
              [&](int e) { g.own_values[e] = launch.slice_values[e]; });
  team::each(g.total, [&](int v) { g(SCALE, v) = map.scale[v]; });
  return g;
}

// Loads LP k, with the values of the fixed variables in POINT. False if some bounds are crossed.
DEVICE bool load_given(Given& g, const Job& job, long long k) {
  const bool is_sound = load_data(g, job, g.launch, k);
  team::share(2 * int(g.map.coefficient_count), [&](int e) {
    const int t = int(job.target_count) + e / 2;
    g.own_values[g.map.coefficient_places[e]] = varied_value(job, g.launch, k, t);
  });
  team::each(g.total, [&](int v) { g(POINT, v) = finite_or_zero(g.lower(v)); });
  g.each_line(SHIFTS, POINT, [&](int t, Sum shift) {
    g(SHIFT, t) = uncancelled(shift, CANCELLATION);
  });
  return is_sound;
}

// A reduced variable's bounds, and the members that they come from.
struct Range {
  double low, high;
  int lowest, highest;

  // By more than the rounding of the division that gave them.
  DEVICE bool is_crossed() const {
    return !(low - high <= 4.0 * ROUNDING * fmin(fabs(low), fabs(high)));
  }
};

DEVICE Range range_of(const Given& g, int j) {
  const int first = g.map.starts[j], end = g.map.starts[j + 1];
  Range range{-infinity(), infinity(), first, first};
#pragma unroll 1
  for (int t = first; t < end; ++t) {
    const int v = g.map.members[t];
    const double slope = g.map.slopes[t], factor = 1.0 / slope;
    const double low = (g.bound(v, -slope) - g(SHIFT, t)) * factor;
    const double high = (g.bound(v, slope) - g(SHIFT, t)) * factor;
    if (low > range.low) range.low = low, range.lowest = t;
    if (high < range.high) range.high = high, range.highest = t;
  }
  return range;
}
