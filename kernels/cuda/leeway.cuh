// The rule for tolerance, which gpu_simplex.base.leeway explains, for one line at a time.
#pragma once
#include "lp.cuh"

// `spare` is what noise and the last digits of coarse numbers add.
DEVICE double leeway_of(double size, double spare, const Attempt& attempt) {
  return attempt.margin * fmin(size, MOST_SIZE) + attempt.rounding * size + spare;
}

// No less than a line's leeway, without a look at its numbers.
DEVICE double most_leeway(double size, bool is_row, const Attempt& attempt) {
  const double of_row = attempt.row_digits * size + attempt.negligible;
  return leeway_of(size, is_row ? of_row : attempt.column_digits * size, attempt);
}

// A leeway so many times over, as far as the limit in the caller's units allows.
DEVICE double excused(double leeway, double times, const Attempt& attempt) {
  const double full = attempt.margin * MOST_SIZE;
  return fmin(times * leeway, SPARE * full + MOST_LEEWAYS * fmax(leeway - full, 0.0));
}

// The most that a row's or a column's terms can count for in its size.
struct TermCaps {
  double value, reduced_cost;

  template <class Kind>
  DEVICE double of(const Kind& w, int v) const {
    return TERM_CAP * (v < w.n ? reduced_cost * w.inv_scale(v) : value * w.scale(v));
  }
};

// This is a collective (see team.cuh).
template <class Kind>
DEVICE TermCaps measure_term_caps(const Kind& w) {
  const double value =
      team::largest(w.total, 1.0, [&](int v) { return fmax(w.low(v), -w.high(v)); });
  const double reduced_cost = team::largest(w.n, 0.0, [&](int j) {
    return is_finite(w.bound(j, -w.cost(j))) ? 0.0 : fabs(w.cost(j)) * w.scale(j);
  });
  return {value, reduced_cost};
}

// Whether a line has a term along the ray in DUALS that is lost in its `doubt`. Only a careful
// attempt looks, and it has a dense matrix.
template <class Kind>
DEVICE bool hides_term(const Kind& w, int v, double doubt) {
  if (!w.careful) return true;
  if constexpr (Kind::MAY_BE_CAREFUL) {
#pragma unroll 1
    for (int other = v < w.n ? w.n : 0; other < (v < w.n ? w.total : w.n); ++other) {
      const double term = fabs(w.a(max(v, other) - w.n, min(v, other)) * w(DUALS, other));
      if (term > HIDDEN_TERM && term <= doubt) return true;
    }
  }
  return false;
}
