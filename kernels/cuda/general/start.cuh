// Building a tableau in memory. All functions are collectives (see team.cuh).
#pragma once
#include "../adopt.cuh"
#include "../scale.cuh"
#include "tableau.cuh"

// Pivots from the basis of all rows toward the one wanted in SIDE, with partial pivoting. A wanted
// column that depends on the earlier ones stays out, which repairs a singular basis. It follows
// `scale_matrix`, whose norms it reads.
// Returns whether it pivoted, in which case the values and reduced costs need a `refresh`.
DEVICE bool install(Work& w, const Job& job) {
  team::each(w.total, [&](int v) { w(VARIABLE_AT, v) = v; });
  team::each_entry(w.m, w.span(), [&](int i, int j) {
    w.entry(i, j) = w.revised ? double(i == j) : w.scaled(i, j);
  });
  w.age = 0;
#pragma unroll 1
  for (int q = 0; q < w.n; ++q) {
    if (!w.basic(q)) continue;
    fetch_column(w, q);
    const int r = team::best(w.m, [&](int i) {
      const double size = fabs(w(LINE, w.n + i));
      return !w.basic(w.variable_at(w.n + i)) && size > SINGULAR_SHARE * w.min_pivot ? size : -1.0;
    });
    if (r < 0) continue;
    fetch_row(w, job, r);
    exchange(w, r, q);
  }
  team::each(w.total, [&](int p) {
    w(WORKING_DUAL, p) = 0.0,
                    w(NORM, p) = p < w.n && w.variable_at(p) == p ? 1.0 + w(SIZE, p) : 1.0;
  });
  const bool pivoted = w.age > 0;
  w.age = 0, w.needs_refresh = false;
  place_variables(w, pivoted);
  return pivoted;
}

DEVICE void start_from_anchor(Work& w, const Anchor& anchor) {
  adopt_anchor(w, anchor);
  measure_units(w);
  team::each(w.total, [&](int p) { w(WORKING_DUAL, p) = 0.0, w(NORM, p) = 1.0; });
  team::each_entry(w.m, w.n, [&](int i, int j) { w.entry(i, j) = anchor.by_rows(i, j); });
  w.age = 0, w.needs_refresh = false;
}
