// Starting from known optimal bases, where LPs share A. All functions are collectives.
//
// An anchor is one basis of a typical LP, solved once and then only read: six vectors, and the
// tableau by columns, so that the threads on its rows read adjacent words.
#pragma once
#include "choose.cuh"
#include "load.cuh"

enum AnchorPart { ITS_LABEL, ITS_SIDE, ITS_SCALE, ITS_VALUE, ITS_PRICE, ITS_COST, ITS_TABLE };
static_assert(ITS_TABLE == ANCHOR_VECTOR_COUNT, "the host sizes the anchors");

DEVICE int part(const Work& w, AnchorPart which, int k) { return which * w.total + k; }

DEVICE void store_anchor(const Work& w, double* anchor) {
  team::each(w.total, [&](int v) {
    anchor[part(w, ITS_LABEL, v)] = w.label(v);
    anchor[part(w, ITS_SIDE, v)] = side_of(w, v);
    anchor[part(w, ITS_SCALE, v)] = w(SCALE, v);
    anchor[part(w, ITS_VALUE, v)] = w(VALUE, v);
    anchor[part(w, ITS_PRICE, v)] = w(PRICE, v);
    anchor[part(w, ITS_COST, v)] = w(COST, v);
  });
  team::each_entry(w.n, w.m, team::Always{}, [&](int j, int i) {
    anchor[part(w, ITS_TABLE, j * w.m + i)] = w.entry(i, j);
  });
}

// Takes the anchor's basis, and corrects its values and prices for the bounds and costs that
// differ from its own. The tableau is not copied.
DEVICE void adopt(Work& w, const double* anchor) {
  const double* const table = anchor + part(w, ITS_TABLE, 0);
  team::each(w.total, [&](int p) {
    const int v = int(anchor[part(w, ITS_LABEL, p)]);
    const double side = anchor[part(w, ITS_SIDE, v)], value = anchor[part(w, ITS_VALUE, v)];
    w.set_label(p, v);
    w(SIDE, v) = side, w(SCALE, v) = anchor[part(w, ITS_SCALE, v)];
    const double dearer = (w(COST, v) - anchor[part(w, ITS_COST, v)]) * w(SCALE, v);
    w(VALUE, v) = p < w.n ? resting_place(w, v, side) : value;
    w(PRICE, v) = p < w.n ? anchor[part(w, ITS_PRICE, v)] + dearer : 0.0;
    w(LINE, p) = p < w.n ? w(VALUE, v) - value : dearer;
    w(GUIDE, v) = 0.0, w(NORM, p) = 1.0;
  });
#pragma unroll 1
  for (int rows = 0; rows < 2; ++rows) {
    team::sum_lines(
        rows ? w.m : w.n, rows ? w.n : w.m, false, team::Always{},
        [&](int k, int t) {
          const double change = w(LINE, rows ? t : w.n + t);
          return term(change != 0.0 ? change * table[rows ? t * w.m + k : k * w.m + t] : 0.0);
        },
        [&](int k, Sum s) { w(rows ? VALUE : PRICE, w.label(rows ? w.n + k : k)) += s.value; });
  }
  w.anchor = anchor, w.age = 0, w.perturbed = false;
}

// How many values and prices keep the basis from being optimal.
DEVICE int count_flaws(const Work& w) {
  return int(team::sum(w.total, [&](int v) {
    const bool flawed =
        w.basic(v) ? violation(w, v) != 0.0 : wrong_sign(w, v, w(PRICE, v), w.cost_slack);
    return term(flawed);
  }).value);
}

DEVICE void copy_anchor_table(Work& w) {
  team::each_entry(w.n, w.m, team::Always{}, [&](int j, int i) {
    w.entry(i, j) = w.anchor[part(w, ITS_TABLE, j * w.m + i)];
  });
  w.anchor = nullptr;
}
