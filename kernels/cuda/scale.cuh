// Scaling by powers of two, which changes no digit.
// All functions that take a Work are collectives (see team.cuh).
#pragma once
#include "units.cuh"
#include "work.cuh"

// The power of two that brings a norm with this square to between 1 and 2.
DEVICE double normaliser(double square) {
  return is_zero(square) ? 1.0 : power_of_two((1 - exponent(square)) >> 1);
}

// Whether scaling the rows has not been enough for a column with this squared norm.
template <class Real>
DEVICE bool is_weak(Real square, int n) {
  return !(square * Real(n) >= Real(WEAK_COLUMN) && square < Real(1e30));
}

// Sets SIZE for the rows or the columns to the squared norms of the scaled matrix.
DEVICE void measure(const Work& w, bool rows) {
  team::sum_lines(
      rows ? w.m : w.n, rows ? w.n : w.m, rows,
      [&](int k, int t) {
        const double entry = w.scaled(rows ? k : t, rows ? t : k);
        return Sum{entry * entry, 0.0};
      },
      [&](int k, Sum s) { w(SIZE, rows ? w.n + k : k) = s.value; });
}

// Chooses factors that bring the mean exponent in each row and column near zero.
DEVICE void balance_exponents(const Work& w, bool wanted) {
  using Tally = SumOf<float>;
  const auto shift = [&](int v) { return __int_as_float(w(LIST, v)); };
  team::each(w.total, [&](int v) { w(LIST, v) = 0; });
#pragma unroll 1
  for (int pass = 0; pass < 2 * SCALING_PASSES; ++pass) {
    const bool rows = pass % 2 == 0;
    team::sum_lines(
        rows ? w.m : w.n, rows ? w.n : w.m, rows,
        [&](int k, int t) {
          const double entry = w.a(rows ? k : t, rows ? t : k);
          const float shifted = float(exponent(entry)) + shift(rows ? t : w.n + t);
          return is_zero(entry) ? Tally{} : Tally{shifted, 1.0f};
        },
        [&](int k, Tally s) {
          w(LIST, rows ? w.n + k : k) = __float_as_int(__fdividef(-s.value, fmax(s.size, 1.0f)));
        });
  }
  team::each(w.total, [&](int v) {
    const int nearest = int(floorf(shift(v) + 0.5f));
    if (wanted) w(SCALE, v) = power_of_two(v < w.n ? nearest : -nearest);
  });
}

// Sets SCALE, if `wanted`. Columns are left alone unless they need it, or this is `thorough`, as it
// must be for teams that keep in step. Leaves the columns' squared norms in SIZE.
DEVICE void scale_matrix(const Work& w, bool thorough, bool wanted = true) {
  if (!thorough) team::each(w.total, [&](int v) { w(SCALE, v) = 1.0; });
  // Each pass normalises the rows: pass 0 alone may do, or else passes 1 and 2 follow.
#pragma unroll 1
  for (int pass = thorough; pass < 3; ++pass) {
    if (pass == 1) balance_exponents(w, wanted);
    const int columns = wanted && pass == 2 ? w.n : 0, rows = wanted ? w.m : 0;
    team::each(columns, [&](int j) { w(SCALE, j) *= normaliser(w(SIZE, j)); });
    measure(w, true);
    team::each(rows, [&](int i) { w(SCALE, w.n + i) *= reciprocal(normaliser(w(SIZE, w.n + i))); });
    measure(w, false);
    if (pass == 0 && !team::any(w.n, [&](int j) { return is_weak(w(SIZE, j), w.n); })) break;
  }
}
