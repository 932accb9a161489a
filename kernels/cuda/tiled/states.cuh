// The variables during a search in registers.
//
// Values and bounds count from where each variable stood when the search began, so that float32 can
// tell a small infeasibility in a large number.
#pragma once
#include "../rules.cuh"
#include "tile.cuh"

struct __align__(2 * sizeof(Real)) Range {
  Real low, high;
};

// By variable, in the scratch vectors. One more, which is empty, serves the lines outside the LP.
DEVICE Range* ranges(const Work& w) { return reinterpret_cast<Range*>(&w(POINT, 0)); }

// What a line's keeper holds.
struct __align__(16) LineState {
  Real level;  // a row's value, or a column's reduced cost
  Real entry;  // in the line that was fetched last
  int tag;     // the variable, and two bits for a column's Freedom

  DEVICE int variable() const { return tag >> 2; }
  DEVICE Freedom freedom() const { return {(tag & 1) != 0, (tag & 2) != 0}; }
};

DEVICE int tag_for(int v, Freedom x) { return v << 2 | x.rises | x.falls << 1; }

// The states that a thread keeps.
template <Axis A>
using LineStates = LineState[KEPT<A>];

DEVICE Variable<Real> row_variable(const Work& w, const LineState& row) {
  const Range range = ranges(w)[row.variable()];
  return {row.level, range.low, range.high};
}

// A column that is on neither bound has not moved.
DEVICE Variable<Real> column_variable(const Work& w, const LineState& column) {
  const Range range = ranges(w)[column.variable()];
  const Freedom x = column.freedom();
  return {!x.falls ? range.low : !x.rises ? range.high : 0, range.low, range.high};
}

// This is a collective.
DEVICE void read_states(const Work& w, LineStates<ROW>& rows, LineStates<COLUMN>& columns) {
  const auto read = [&](int p, bool inside) {
    const int v = inside ? w.variable_at(p) : w.total;
    const Variable<double> x = inside ? w.variable(v) : Variable<double>{};
    if (inside) ranges(w)[v] = {Real(x.low - x.value), Real(x.high - x.value)};
    return LineState{0, 0, tag_for(v, freedom(x))};
  };
  if (team::rank() == 0) ranges(w)[w.total] = {0, 0};
  unrolled<KEPT<ROW>>([&](int s) {
    const int i = kept_line(s);
    rows[s] = read(w.n + i, i < w.m);
  });
  unrolled<KEPT<COLUMN>>([&](int s) {
    const int j = kept_line(s);
    columns[s] = read(j, j < w.n);
    if (j < w.n) columns[s].level = Real(w(REDUCED_COST, columns[s].variable()));
  });
  team::sync();
}

// The non-basic variables go exactly on their bounds. This is a collective.
DEVICE void write_states(const Work& w, const LineStates<ROW>& rows,
                         const LineStates<COLUMN>& columns, bool stepped) {
  each_kept<ROW>([&](int s, int i) {
    if (const int v = rows[s].variable(); i < w.m) {
      w(VARIABLE_AT, w.n + i) = v, w(SIDE, v) = BASIC, w(VALUE, v) += rows[s].level,
                           w(REDUCED_COST, v) = 0.0;
    }
  });
  each_kept<COLUMN>([&](int s, int j) {
    if (const int v = columns[s].variable(); j < w.n) {
      const Freedom x = columns[s].freedom();
      w(VARIABLE_AT, j) = v, w(SIDE, v) = AT_ZERO;
      if (!x.falls || !x.rises) w(VALUE, v) = w(x.falls ? UPPER : LOWER, v) * w.inv_scale(v);
      if (stepped) w(REDUCED_COST, v) = columns[s].level;
    }
  });
  team::sync();
}
