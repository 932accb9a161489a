// Taking one LP out of a job, scaling it, and starting it from a basis.
// All functions that take a Work and no index are collectives (see team.cuh).
#pragma once
#include "tableau.cuh"

// Copies the costs and bounds of LP k, and its wanted basis. False if some bounds are crossed.
DEVICE bool load_data(Work& w, const Job& job, const Launch& launch, long long k) {
  const int n = w.n, vector_targets = n + 2 * w.total;
  w.matrix = job.A + k * job.A_step;
  w.sense = job.maximize[k * job.maximize_step] != 0.0 ? -1.0 : 1.0;
  team::each(w.total, [&](int v) {
    w(COST, v) = v < n ? w.sense * job.c[k * job.c_step + v] : 0.0;
    w(LOWER, v) = v < n ? job.lower[k * job.lower_step + v]
                        : job.row_lower[k * job.row_lower_step + v - n];
    w(UPPER, v) = v < n ? job.upper[k * job.upper_step + v]
                        : job.row_upper[k * job.row_upper_step + v - n];
    w(SIDE, v) = job.start ? job.start[k * job.start_step + v] : v < n ? AT_LOWER : BASIC;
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
      const double value = job.varied[k * job.varied_step + t];
      if (target < n) w(COST, target) = w.sense * value;
      else if (target < n + w.total) w(LOWER, target - n) = value;
      else if (target < vector_targets) w(UPPER, target - n - w.total) = value;
      else own[target - vector_targets] = value;
    });
  }
  return !team::any(w.total, [&](int v) {
    return !(w(LOWER, v) <= w(UPPER, v) && w(LOWER, v) < infinity() && w(UPPER, v) > -infinity());
  });
}

// floor(log2(|x|)).
DEVICE double exponent(double x) { return int(__double_as_longlong(x) >> 52 & 0x7ff) - 1023; }

// 2 ** floor(x), with x clipped so that products of two stay finite.
DEVICE double power_of_two(double x) {
  return __longlong_as_double((long long)(fmin(fmax(x, -500.0), 500.0) + 1023.0) << 52);
}

// The power of two that brings a norm with this square to between 1 and 2.
DEVICE double normaliser(double square) {
  return square > 0.0 ? power_of_two(0.5 - 0.5 * exponent(square)) : 1.0;
}

// Sets NORM for the rows or the columns to the squared norms of the scaled matrix.
DEVICE void measure(const Work& w, bool rows) {
  team::sum_lines(
      rows ? w.m : w.n, rows ? w.n : w.m, rows, team::Always{},
      [&](int k, int t) {
        const double entry = rows ? w.scaled(k, t) : w.scaled(t, k);
        return term(entry * entry);
      },
      [&](int k, Sum s) { w(NORM, rows ? w.n + k : k) = s.value; });
}

// Chooses factors that bring the mean exponent in each row and column near zero.
DEVICE void balance_exponents(const Work& w) {
  team::each(w.total, [&](int v) { w(POINT, v) = 0.0; });
#pragma unroll 1
  for (int pass = 0; pass < 2 * SCALING_PASSES; ++pass) {
    const bool rows = pass % 2 == 0;
    team::sum_lines(
        rows ? w.m : w.n, rows ? w.n : w.m, rows, team::Always{},
        [&](int k, int t) {
          const double entry = rows ? w.a(k, t) : w.a(t, k);
          const double shifted = exponent(entry) + w(POINT, rows ? t : w.n + t);
          return entry != 0.0 ? Sum{shifted, 1.0} : Sum{0.0, 0.0};
        },
        [&](int k, Sum s) { w(POINT, rows ? w.n + k : k) = -s.value / fmax(s.size, 1.0); });
  }
  team::each(w.total, [&](int v) {
    const double factor = power_of_two(w(POINT, v) + 0.5);
    w(SCALE, v) = v < w.n ? factor : reciprocal(factor);
  });
}

// Scales by powers of two, which changes no digit. Columns are left alone unless they need it.
DEVICE void scale_matrix(const Work& w, bool thorough) {
  team::each(w.total, [&](int v) { w(SCALE, v) = 1.0; });
  // Each pass normalises the rows: pass 0 alone may do, or else passes 1 and 2 follow.
#pragma unroll 1
  for (int pass = thorough; pass < 3; ++pass) {
    if (pass == 1) balance_exponents(w);
    if (pass == 2) team::each(w.n, [&](int j) { w(SCALE, j) *= normaliser(w(NORM, j)); });
    measure(w, true);
    team::each(w.m, [&](int i) { w(SCALE, w.n + i) *= reciprocal(normaliser(w(NORM, w.n + i))); });
    measure(w, false);
    const auto weak = [&](int j) { return !(w(NORM, j) * w.n >= WEAK_COLUMN && w(NORM, j) < 1e30); };
    if (pass == 0 && !team::any(w.n, weak)) break;
  }
}

struct Magnitudes {
  double least, unit, most;
};

// Of the finite numbers that are not zero.
template <class Number>
DEVICE Magnitudes magnitudes(int count, Number number) {
  const double most =
      team::largest(count, 0.0, [&](int k) { return is_finite(number(k)) ? number(k) : 0.0; });
  const double least = -team::largest(count, -infinity(), [&](int k) {
    return number(k) > 0.0 ? -number(k) : -infinity();
  });
  if (!(most > 0.0)) return {1.0, 1.0, 0.0};
  return {least, fmax(least, UNIT_FLOOR * fmin(most, 1.0)), most};
}

DEVICE void measure_units(Work& w) {
  const Magnitudes bounds =
      magnitudes(2 * w.total, [&](int k) { return fabs(k % 2 ? w.low(k / 2) : w.high(k / 2)); });
  const Magnitudes costs = magnitudes(w.n, [&](int j) { return fabs(w(COST, j)) * w(SCALE, j); });
  w.least_bound = bounds.least, w.bound_unit = bounds.unit;
  w.least_cost = costs.least, w.cost_unit = costs.unit, w.largest_cost = costs.most;
}

// Where non-basic v sits, scaled: on the wanted bound, or else as near to zero as it can.
DEVICE double resting_place(const Work& w, int v, double wanted) {
  const double lower = w(LOWER, v), upper = w(UPPER, v);
  double place = fabs(lower) <= fabs(upper) ? lower : upper;
  if (fabs(place) >= FAR_BOUND && lower < 0.0 && upper > 0.0) place = 0.0;
  if (wanted == AT_LOWER && is_finite(lower)) place = lower;
  if (wanted == AT_UPPER && is_finite(upper)) place = upper;
  return place * w.inverse(v);
}

DEVICE int side_of(const Work& w, int v) {
  if (w.basic(v)) return BASIC;
  return w(VALUE, v) == w.low(v) ? AT_LOWER : w(VALUE, v) == w.high(v) ? AT_UPPER : AT_ZERO;
}

// Asks for the free columns to be basic, in place of any rows that have a bound.
DEVICE void want_free_columns(const Work& w) {
  team::each(w.total, [&](int v) {
    w(SIDE, v) = is_finite(w(LOWER, v)) || is_finite(w(UPPER, v)) ? AT_ZERO : BASIC;
  });
}

// Pivots from the basis of all rows toward the one wanted in SIDE, with partial pivoting. A wanted
// column that depends on the earlier ones stays out, which repairs a singular basis.
// Returns whether it pivoted, in which case the values and prices need a `refresh`.
DEVICE bool install(Work& w, const Job& job) {
  team::each(w.total, [&](int v) { w.set_label(v, v); });
  team::each_entry(w.m, w.span(), team::Always{}, [&](int i, int j) {
    w.entry(i, j) = w.revised ? double(i == j) : w.scaled(i, j);
  });
  w.age = 0;
#pragma unroll 1
  for (int q = 0; q < w.n; ++q) {
    if (!w.basic(q)) continue;
    fetch_column(w, q);
    const int r = team::best(w.m, [&](int i) {
      const double size = fabs(w(LINE, w.n + i));
      return !w.basic(w.label(w.n + i)) && size > 0.01 * w.min_pivot ? size : -1.0;
    });
    if (r < 0) continue;
    fetch_row(w, job, r);
    exchange(w, r, q);
  }
  team::sync();
  team::each(w.total, [&](int p) {
    const int v = w.label(p);
    w(VALUE, v) = p < w.n ? resting_place(w, v, w(SIDE, v)) : 0.0;
    w(POINT, v) = w(VALUE, v) * w(SCALE, v);
    w(PRICE, v) = w(COST, v) * w(SCALE, v);
    w(GUIDE, v) = 0.0;
    w(SIDE, v) = p < w.n ? AT_ZERO : BASIC;
    w(NORM, p) = v < w.n && v == p ? 1.0 + w(NORM, p) : 1.0;
  });
  const bool pivoted = w.age > 0;
  w.age = 0, w.perturbed = false;
  if (!pivoted) {
    multiply(w, POINT);
    team::each(w.m, [&](int i) { w(VALUE, w.n + i) = w(POINT, w.n + i) * w.inverse(w.n + i); });
  }
  return pivoted;
}
