// The variables during a search in registers.
//
// Values and bounds count from where each variable stood when the search began, so that float32 can
// tell a small flaw in a large number.
#pragma once
#include "../rules.cuh"
#include "tile.cuh"

struct __align__(2 * sizeof(Real)) Range {
  Real low, high;
};

// By variable, in the scratch vectors. One more, which is empty, serves the lines outside the LP.
DEVICE Range* ranges(const Work& w) { return reinterpret_cast<Range*>(&w(POINT, 0)); }

// What a line's keeper holds.
struct __align__(16) Spot {
  Real level;  // a row's value, or a column's price
  Real entry;  // in the line that was fetched last
  int tag;     // the variable, and two bits for a column's Freedom

  DEVICE int label() const { return tag >> 2; }
  DEVICE Freedom freedom() const { return {(tag & 1) != 0, (tag & 2) != 0}; }
};

DEVICE int tag_for(int label, Freedom x) { return label << 2 | x.rises | x.falls << 1; }

// The spots that a thread keeps.
template <Axis A>
using Spots = Spot[KEPT<A>];

DEVICE Variable<Real> row_variable(const Work& w, const Spot& row) {
  const Range range = ranges(w)[row.label()];
  return {row.level, range.low, range.high};
}

// A column that is on neither bound has not moved.
DEVICE Variable<Real> column_variable(const Work& w, const Spot& column) {
  const Range range = ranges(w)[column.label()];
  const Freedom x = column.freedom();
  return {!x.falls ? range.low : !x.rises ? range.high : 0, range.low, range.high};
}

// This is a collective.
DEVICE void read_spots(const Work& w, Spots<ROW>& rows, Spots<COLUMN>& columns) {
  const auto read = [&](int p, bool inside) {
    const int v = inside ? w.label(p) : w.total;
    const Variable<double> x = inside ? w.variable(v) : Variable<double>{};
    if (inside) ranges(w)[v] = {Real(x.low - x.value), Real(x.high - x.value)};
    return Spot{0, 0, tag_for(v, freedom(x))};
  };
  if (team::rank() == 0) ranges(w)[w.total] = {0, 0};
  unrolled<KEPT<ROW>>([&](int s) {
    const int i = kept_line(s);
    rows[s] = read(w.n + i, i < w.m);
  });
  unrolled<KEPT<COLUMN>>([&](int s) {
    const int j = kept_line(s);
    columns[s] = read(j, j < w.n);
    if (j < w.n) columns[s].level = Real(w(PRICE, columns[s].label()));
  });
  team::sync();
}

// The non-basic variables go exactly on their bounds. This is a collective.
DEVICE void write_spots(const Work& w, const Spots<ROW>& rows, const Spots<COLUMN>& columns,
                        bool stepped) {
  each_kept<ROW>([&](int s, int i) {
    if (const int v = rows[s].label(); i < w.m) {
      w(LABEL, w.n + i) = v, w(SIDE, v) = BASIC, w(VALUE, v) += rows[s].level, w(PRICE, v) = 0.0;
    }
  });
  each_kept<COLUMN>([&](int s, int j) {
    if (const int v = columns[s].label(); j < w.n) {
      const Freedom x = columns[s].freedom();
      w(LABEL, j) = v, w(SIDE, v) = AT_ZERO;
      if (!x.falls || !x.rises) w(VALUE, v) = w(x.falls ? UPPER : LOWER, v) * w.inverse(v);
      if (stepped) w(PRICE, v) = columns[s].level;
    }
  });
  team::sync();
}
