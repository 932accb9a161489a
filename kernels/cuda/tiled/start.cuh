// Building a tableau in registers. All functions are collectives (see team.cuh).
#pragma once
#include "../load.cuh"
#include "../scale.cuh"
#include "choose.cuh"

// Loads and scales the matrix as `scale_matrix` does, in registers unless the columns need it.
DEVICE void load_scaled(const Work& w, Tile& tile) {
  fill(tile, w.m, w.n, [&](int i, int j) { return w.a(i, j); });
  bool weak = false;
  square_norms<ROW>(tile, [&](int, int i, Real square) {
    const double factor = normaliser(square);
    tile.board->by_row[i] = Real(factor);
    if (i < w.m) w(SCALE, w.n + i) = reciprocal(factor);
    weak |= i < w.m && !(square > Real(1e-30) && square < Real(1e30));  // It may not fit a float.
  });
  team::sync();
  const Strip<ROW> factors = tile.board->by_row.own();
  unrolled<TILE_ROWS>([&](int k) {
    unrolled<TILE_COLUMNS>([&](int t) { tile.entries[k][t] *= factors.at[k]; });
  });
  square_norms<COLUMN>(tile, [&](int, int j, Real square) {
    if (j < w.n) w(SCALE, j) = 1.0, weak |= is_weak(square, w.n);
  });
  weak = team::any(weak);
  if (!team::someone(weak)) return;
  scale_matrix(w, true, weak);
  if (weak) fill(tile, w.m, w.n, [&](int i, int j) { return w.scaled(i, j); });
}

// Pivots toward the basis wanted in SIDE, with partial pivoting. A wanted column that depends on
// the earlier ones stays out. Returns whether it pivoted.
DEVICE bool install(const Work& w, Tile& tile) {
  const int count = make_list(w, w.n, [&](int j) { return w.basic(j); });
  Board& board = *tile.board;
  bool pivoted = false;
#pragma unroll 1
  for (int t = 0; team::someone(t < count); ++t) {
    const int q = t < count ? w(LIST, t) : -1;
    show_line<COLUMN>(tile, q);
    team::sync();
    int key = NO_KEY;
    each_kept<ROW>([&](int, int i) {
      const float size = fabs(float(board.by_row[i]));
      const bool may_leave = q >= 0 && i < w.m && !w.basic(w.variable_at(w.n + i));
      if (may_leave && size > float(w.min_pivot)) key = max(key, keyed(size, i));
    });
    const int r = index_of(team::highest(key, PICKING));
    const Real factor = r < 0 ? 0 : quotient(Real(-1), board.by_row[r]);
    show_line<ROW>(tile, r);
    team::sync();
    if (r >= 0 && team::rank() == 0)
      w(VARIABLE_AT, q) = w.variable_at(w.n + r), w(VARIABLE_AT, w.n + r) = q;
    exchange(tile, r, q, factor);
    team::sync();
    pivoted |= r >= 0;
  }
  return pivoted;
}
