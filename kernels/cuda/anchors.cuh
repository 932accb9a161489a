// Starting from known optimal bases, where LPs share A. Functions of a Work are collectives.
//
// An anchor is one basis of a typical LP, solved once and then only read: six vectors, and the
// tableau both by rows and by columns, so that adjacent threads always read adjacent words.
#pragma once
#include "load.cuh"

enum AnchorPart { ITS_LABEL, ITS_SIDE, ITS_SCALE, ITS_VALUE, ITS_PRICE, ITS_COST, ITS_TABLES };
static_assert(ITS_TABLES == ANCHOR_VECTOR_COUNT, "the host sizes the anchors");

struct Anchor {
  double* words;
  int m, n;

  DEVICE double& operator()(AnchorPart which, int k) const { return words[which * (m + n) + k]; }
  // Labels and sides are kept in the upper half of their words.
  DEVICE int index(AnchorPart which, int k) const { return __double2hiint((*this)(which, k)); }
  DEVICE double& by_rows(int i, int j) const { return (*this)(ITS_TABLES, i * n + j); }
  DEVICE double& by_columns(int i, int j) const { return (*this)(ITS_TABLES, (n + j) * m + i); }
};

DEVICE Anchor anchor_at(const Work& w, const Launch& launch, long long k) {
  return {launch.anchors + k * launch.anchor_words, w.m, w.n};
}

// Takes the anchor's basis, and corrects its values and prices for the bounds and costs that
// differ from its own. The tableau is not copied.
DEVICE void adopt(const Work& w, const Anchor& anchor) {
  team::each(w.total, [&](int p) {
    const int v = anchor.index(ITS_LABEL, p), side = anchor.index(ITS_SIDE, v);
    const double value = anchor(ITS_VALUE, v), price = anchor(ITS_PRICE, v);
    const double scale = anchor(ITS_SCALE, v), dearer = (w(COST, v) - anchor(ITS_COST, v)) * scale;
    w(LABEL, p) = v, w(SIDE, v) = side, w(SCALE, v) = scale;
    w(VALUE, v) = p < w.n ? resting_place(w, v, side) : value;
    w(PRICE, v) = p < w.n ? price + dearer : 0.0;
    w(SIZE, p) = p < w.n ? w(VALUE, v) - value : dearer;
  });
  // Moved bounds change the rows' values, and changed costs the columns' prices.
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
        [&](int k, Sum s) { w(rows ? VALUE : PRICE, w.label(rows ? w.n + k : k)) += s.value; });
  }
}
