// Starting a Work from an anchor. This is a collective (see team.cuh).
#pragma once
#include "anchors.cuh"
#include "load.cuh"

// Takes the anchor's basis, and corrects its values and reduced costs for the bounds and costs that
// differ from its own. The tableau is not copied.
DEVICE void adopt_anchor(const Work& w, const Anchor& anchor) {
  team::each(w.total, [&](int p) {
    const int v = anchor.index(ITS_VARIABLE, p), side = anchor.index(ITS_SIDE, v);
    const double value = anchor(ITS_VALUE, v), reduced_cost = anchor(ITS_DUAL, v);
    const double scale = anchor(ITS_SCALE, v),
                 cost_change = (w(COST, v) - anchor(ITS_COST, v)) * scale;
    w(VARIABLE_AT, p) = v, w(SIDE, v) = side, w(SCALE, v) = scale;
    w(VALUE, v) = p < w.n ? nonbasic_value(w, v, side) : value;
    w(REDUCED_COST, v) = p < w.n ? reduced_cost + cost_change : 0.0;
    w(SIZE, p) = p < w.n ? w(VALUE, v) - value : cost_change;
  });
  // Moved bounds change the rows' values, and changed costs the columns' reduced costs.
#pragma unroll LOOP_UNROLL
  for (int rows = 0; rows < 2; ++rows) {
    const int first = rows ? 0 : w.n, lines = rows ? w.m : w.n;
    const auto has_changed = [&](int t) { return !is_zero(w(SIZE, first + t)); };
    const int count = make_list(w, w.total - lines, has_changed);
    if (!team::someone(count > 0)) continue;
    team::sum_lines(
        lines, count, false,
        [&](int k, int listed) {
          const int t = w(LIST, listed);
          const double entry = rows ? anchor.by_columns(k, t) : anchor.by_rows(t, k);
          return Sum{w(SIZE, first + t) * entry, 0.0};
        },
        [&](int k, Sum s) {
          w(rows ? VALUE : REDUCED_COST, w.variable_at(rows ? w.n + k : k)) += s.value;
        });
  }
}
