// A tableau in registers, and the rank-1 update.
//
// The team is a grid of THREAD_ROWS by THREAD_COLUMNS. Rows and columns are dealt to it in turn,
// like cards, so that adjacent threads load adjacent entries, and each thread holds a tile of
// TILE_ROWS by TILE_COLUMNS. What lies outside the LP is zero. Whatever threads tell each other
// goes through a board in shared memory.
//
// Functions here that contain a barrier do not end in one. The caller puts another before the same
// part of the board is written again.
#pragma once
#include "../work.cuh"

using Real = REAL;
constexpr bool SINGLE = sizeof(Real) == 4;

template <Axis A> constexpr int THREADS = A == ROW ? THREAD_ROWS : THREAD_COLUMNS;
template <Axis A> constexpr int OWN = A == ROW ? TILE_ROWS : TILE_COLUMNS;
template <Axis A> constexpr int LINES = THREADS<A> * OWN<A>;
static_assert(THREAD_ROWS * THREAD_COLUMNS == TEAM_SIZE);

// The thread's row or column in the grid.
template <Axis A>
DEVICE int place() {
  return A == ROW ? team::rank() / THREAD_COLUMNS : team::rank() % THREAD_COLUMNS;
}

// Calls body(k) with k as a constant, by bisection.
template <int COUNT, int FIRST = 0, class Body>
DEVICE void with_constant(int k, Body body) {
  if constexpr (COUNT == 1) body(FIRST);
  else if (k < FIRST + COUNT / 2) with_constant<COUNT / 2, FIRST>(k, body);
  else with_constant<COUNT - COUNT / 2, FIRST + COUNT / 2>(k, body);
}

// Each line also has one thread as its keeper, which holds its variable.
template <Axis A> constexpr int KEPT = (LINES<A> + TEAM_SIZE - 1) / TEAM_SIZE;
DEVICE int kept_line(int s) { return team::rank() + s * TEAM_SIZE; }

// Calls body(s, i) for the lines that this thread keeps, where line i is its s-th.
template <Axis A, class Body>
DEVICE void each_kept(Body body) {
  unrolled<KEPT<A>>([&](int s) {
    if ((s + 1) * TEAM_SIZE <= LINES<A> || kept_line(s) < LINES<A>) body(s, kept_line(s));
  });
}

// A number for each of a thread's own rows, or columns. It moves 16 bytes at a time.
template <Axis A>
struct __align__(16) Strip {
  Real at[OWN<A>];
};

// A number for each row, or for each column.
template <Axis A>
struct Strips {
  Strip<A> strips[THREADS<A>];

  DEVICE Real& operator[](unsigned i) { return strips[i % THREADS<A>].at[i / THREADS<A>]; }
  DEVICE Strip<A>& own() { return strips[place<A>()]; }
};

struct Board {
  Strips<ROW> by_row;
  Strips<COLUMN> by_column;
  union {
    Strips<ROW> row_parts[THREAD_COLUMNS];
    Strips<COLUMN> column_parts[THREAD_ROWS];
  };

  template <Axis A>
  DEVICE Strips<A>& by() {
    if constexpr (A == ROW) return by_row;
    else return by_column;
  }
  template <Axis A>
  DEVICE Strips<A>* parts() {
    if constexpr (A == ROW) return row_parts;
    else return column_parts;
  }
};

struct Tile {
  Real entries[TILE_ROWS][TILE_COLUMNS];
  Board* board;

  // Entry t of the thread's k-th row or column.
  template <Axis A>
  DEVICE Real& at(int k, int t) {
    return A == ROW ? entries[k][t] : entries[t][k];
  }
};

template <class Entry>
DEVICE void fill(Tile& tile, int m, int n, Entry entry) {
  unrolled<TILE_ROWS>([&](int k) {
    unrolled<TILE_COLUMNS>([&](int t) {
      const int i = place<ROW>() + k * THREAD_ROWS, j = place<COLUMN>() + t * THREAD_COLUMNS;
      tile.entries[k][t] = Real(i < m && j < n ? entry(i, j) : 0.0);
    });
  });
}

// Each line's keeper calls done(s, i, the sum of term(entry, t) along the line).
template <Axis A, class Term, class Done>
DEVICE void sum_along(Tile& tile, Term term, Done done) {
  Strip<A> part{};
  unrolled<OWN<OTHER<A>>>([&](int t) {
    unrolled<OWN<A>>([&](int k) { part.at[k] += term(tile.at<A>(k, t), t); });
  });
  Strips<A>* const parts = tile.board->parts<A>();
  parts[place<OTHER<A>>()].own() = part;
  team::sync();
  each_kept<A>([&](int s, int i) {
    Real total = parts[0][i];
    unrolled<THREADS<OTHER<A>> - 1>([&](int k) { total += parts[k + 1][i]; });
    done(s, i, total);
  });
}

// The squared norm of each line.
template <Axis A, class Done>
DEVICE void square_norms(Tile& tile, Done done) {
  sum_along<A>(tile, [](Real entry, int) { return entry * entry; }, done);
}

// Each line's product with a vector, whose entries the keepers of the other axis give.
template <Axis A, class Weight, class Done>
DEVICE void products(Tile& tile, Weight weight, Done done) {
  Strips<OTHER<A>>& vector = tile.board->by<OTHER<A>>();
  each_kept<OTHER<A>>([&](int s, int j) { vector[j] = weight(s, j); });
  team::sync();
  const Strip<OTHER<A>> own = vector.own();
  sum_along<A>(tile, [&](Real entry, int t) { return entry * own.at[t]; }, done);
}

// Calls body(k) in the threads that hold line i, for which it is the k-th. Line -1 is none.
template <Axis A, class Body>
DEVICE void with_line(int i, Body body) {
  if (i >= 0 && place<A>() == i % THREADS<A>) with_constant<OWN<A>>(i / THREADS<A>, body);
}

// Puts line i on the board.
template <Axis A>
DEVICE void show_line(Tile& tile, int i) {
  with_line<A>(i, [&](int k) {
    Strip<OTHER<A>> own;
    unrolled<OWN<OTHER<A>>>([&](int t) { own.at[t] = tile.at<A>(k, t); });
    tile.board->by<OTHER<A>>().own() = own;
  });
}

template <Axis A>
DEVICE void clear_line(Tile& tile, int i) {
  with_line<A>(i, [&](int k) { unrolled<OWN<OTHER<A>>>([&](int t) { tile.at<A>(k, t) = 0; }); });
}

// The rank-1 update, which swaps the variables of row r and column q, unless r is -1. Both lines
// are on the board, and `factor` is minus the pivot's reciprocal. With those lines cleared, one
// outer product gives every entry.
DEVICE void exchange(Tile& tile, int r, int q, Real factor) {
  Board& board = *tile.board;
  if (r >= 0) {
    each_kept<ROW>([&](int, int i) { board.by_row[i] = factor * (i == r ? 1 : board.by_row[i]); });
    if (team::rank() == q % TEAM_SIZE) board.by_column[q] = -1;
  }
  team::sync();
  if (r < 0) return;
  clear_line<ROW>(tile, r);
  clear_line<COLUMN>(tile, q);
  const Strip<ROW> u = board.by_row.own();
  const Strip<COLUMN> v = board.by_column.own();
  unrolled<TILE_ROWS>([&](int k) {
    unrolled<TILE_COLUMNS>([&](int t) { tile.entries[k][t] += u.at[k] * v.at[t]; });
  });
}
