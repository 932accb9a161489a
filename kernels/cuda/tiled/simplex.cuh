// The bounded-variable dual and primal simplex methods, in registers. All functions are
// collectives. There is no defence against cycling: an LP that runs out of steps is left.
#pragma once
#include "choose.cuh"

// The team's shared memory after its vectors.
struct SharedState {
  Board board;
  LineState chosen[2];  // by axis
};
static_assert(sizeof(SharedState) <= 8 * SHARED_STATE_WORDS, "the host sizes the workspace");

DEVICE SharedState& shared_state(const Work& w) { return *reinterpret_cast<SharedState*>(w.table); }

struct Search {
  LineStates<ROW> rows;
  LineStates<COLUMN> columns;
  Real primal_tol, dual_tol, min_pivot;
  int verdict;  // UNFINISHED while the team takes steps
};

// Column q, whose value was `start`, moves by `distance` until it (if r < 0) or row r lands.
struct Move {
  int q, r;
  Real start, distance, factor;
  Freedom landed;
};

DEVICE Freedom on_bound(Variable<Real> x, bool upper) {
  return {!upper && x.low < x.high, upper && x.low < x.high};
}

// Gives each state across line i its entry in that line, and returns the line's own state.
template <Axis A>
DEVICE LineState fetch(const Work& w, Tile& tile, const LineStates<A>& along,
                       LineStates<OTHER<A>>& across, int i) {
  show_line<A>(tile, i);
  unrolled<KEPT<A>>([&](int s) {
    if (kept_line(s) == max(i, 0)) shared_state(w).chosen[A] = along[s];
  });
  team::sync();
  each_kept<OTHER<A>>([&](int s, int j) { across[s].entry = tile.board->by<OTHER<A>>()[j]; });
  return shared_state(w).chosen[A];
}

// Writes a ray to WORKING_DUAL: `own` for one line's variable, and `sign` times its entries across.
template <Axis A>
DEVICE void record_ray(const Work& w, const LineStates<A>& along,
                       const LineStates<OTHER<A>>& across, int line, Real own, Real sign) {
  each_kept<A>([&](int s, int i) {
    if (along[s].variable() < w.total) w(WORKING_DUAL, along[s].variable()) = i == line ? own : 0;
  });
  each_kept<OTHER<A>>([&](int s, int) {
    if (across[s].variable() < w.total)
      w(WORKING_DUAL, across[s].variable()) = sign * across[s].entry;
  });
}

// Moves the values and, for a pivot, the reduced costs and the tableau, unless the team has a
// verdict.
DEVICE void make_move(Work& w, Tile& tile, Search& search, const Move& move,
                      const LineState& entering, const LineState& leaving) {
  if (search.verdict == UNFINISHED && w.steps >= w.step_limit) search.verdict = ITERATION_LIMIT;
  const bool moves = search.verdict == UNFINISHED, pivots = moves && move.r >= 0;
  if (moves) {
    const Real reduced_cost = pivots ? move.factor * entering.level : 0;
    unrolled<KEPT<ROW>>([&](int s) {
      LineState& row = search.rows[s];
      row.level += move.distance * row.entry;
      if (kept_line(s) == move.r) row.level = move.start + move.distance, row.tag = entering.tag;
    });
    const int tag = tag_for(pivots ? leaving.variable() : entering.variable(), move.landed);
    unrolled<KEPT<COLUMN>>([&](int s) {
      LineState& column = search.columns[s];
      const bool is_swapped = kept_line(s) == move.q;
      if (is_swapped) column.tag = tag;
      if (pivots)
        column.level = is_swapped ? -reduced_cost : column.level + reduced_cost * column.entry;
    });
    if constexpr (SINGLE) {
      search.primal_tol = fmax(search.primal_tol, Real(SINGLE_NOISE) * fabs(move.distance));
      search.dual_tol = fmax(search.dual_tol, Real(SINGLE_NOISE) * fabs(reduced_cost));
    }
    ++w.steps;
  }
  exchange(tile, pivots ? move.r : -1, move.q, move.factor);
}

// Gives the reduced costs the signs of an optimum, if that is `wanted`.
DEVICE void make_dual_feasible(const Work& w, Tile& tile, Search& search, bool wanted) {
  const Real range = fmin(Real(FLIP_RANGE * w.bound_unit), Real(1e30));
  Real moved[KEPT<COLUMN>] = {};
  bool flipped = false;
  unrolled<KEPT<COLUMN>>([&](int s) {
    if (!wanted) return;
    LineState& column = search.columns[s];
    const Variable<Real> x = column_variable(w, column);
    const auto start = dual_start(x, column.level, search.dual_tol, range);
    moved[s] = start.value - x.value, flipped |= moved[s] != 0, column.level = start.working_dual;
    if (moved[s] != 0) column.tag = tag_for(column.variable(), on_bound(x, moved[s] > 0));
  });
  flipped = team::any(flipped);
  if (!team::someone(flipped)) return;
  products<ROW>(
      tile, [&](int s, int) { return moved[s]; },
      [&](int s, int, Real change) { search.rows[s].level += flipped ? change : 0; });
  team::sync();
}

// Ends the dual method's cost shifts, if that is `wanted`: the reduced costs at the start serve as
// costs.
DEVICE void restore_duals(const Work& w, Tile& tile, Search& search, bool wanted) {
  const auto cost = [&](const LineState& state) {
    return state.variable() < w.total ? Real(w(REDUCED_COST, state.variable())) : 0;
  };
  products<COLUMN>(
      tile, [&](int s, int) { return cost(search.rows[s]); },
      [&](int s, int, Real sum) {
        if (wanted) search.columns[s].level = cost(search.columns[s]) + sum;
      });
  team::sync();
}

// Steps until no row is outside its bounds.
DEVICE void dual_method(Work& w, Tile& tile, Search& search) {
  while (true) {
    const int r = choose_by_price<ROW>(tile, search.rows, [&](const LineState& row) {
      return search.verdict == UNFINISHED ? violation(row_variable(w, row), search.primal_tol) : 0;
    });
    if (r < 0 && search.verdict == UNFINISHED) search.verdict = OPTIMAL;
    if (!team::someone(r >= 0)) return;
    const LineState leaving = fetch<ROW>(w, tile, search.rows, search.columns, r);
    const Variable<Real> x = row_variable(w, leaving);
    const bool rises = x.value < x.low;
    const auto ratio_of = [&](const LineState& column) {
      const Real entry = rises ? column.entry : -column.entry;
      return dual_ratio(column.freedom(), column.level, entry, search.min_pivot);
    };
    const int q = ratio_test<COLUMN>(search.columns, search.dual_tol, ratio_of);
    if (r >= 0 && q < 0) {
      record_ray<ROW>(w, search.rows, search.columns, r, rises ? 1 : -1, rises ? -1 : 1);
      search.verdict = INFEASIBLE;
    }
    LineState entering = fetch<COLUMN>(w, tile, search.columns, search.rows, r < 0 ? -1 : q);
    if (ratio_of(entering).to_bound < 0) entering.level = 0;  // a cost shift
    const Real factor = quotient(Real(-1), entering.entry);
    const Real distance = (x.value - (rises ? x.low : x.high)) * factor;
    const Real start = column_variable(w, entering).value;
    const Move move{q, r, start, distance, factor, on_bound(x, !rises)};
    make_move(w, tile, search, move, entering, leaving);
  }
}

// Steps until no column's reduced cost has the wrong sign.
DEVICE void primal_method(Work& w, Tile& tile, Search& search) {
  while (true) {
    const int q = choose_by_price<COLUMN>(tile, search.columns, [&](const LineState& column) {
      const bool wrong = wrong_sign(column.freedom(), column.level, search.dual_tol);
      return search.verdict == UNFINISHED && wrong ? column.level : 0;
    });
    if (q < 0 && search.verdict == UNFINISHED) search.verdict = OPTIMAL;
    if (!team::someone(q >= 0)) return;
    const LineState entering = fetch<COLUMN>(w, tile, search.columns, search.rows, q);
    const bool rises = entering.level < 0;
    const auto ratio_of = [&](const LineState& row) {
      return primal_ratio(row_variable(w, row), rises ? row.entry : -row.entry, search.min_pivot);
    };
    const int r = ratio_test<ROW>(search.rows, search.primal_tol, ratio_of);
    const Variable<Real> x = column_variable(w, entering);
    const Real span = fabs((rises ? x.high : x.low) - x.value);
    if (q >= 0 && r < 0 && !(span < Real(infinity()))) {
      record_ray<COLUMN>(w, search.columns, search.rows, q, rises ? 1 : -1, rises ? 1 : -1);
      search.verdict = UNBOUNDED;
    }
    const LineState leaving = fetch<ROW>(w, tile, search.rows, search.columns, q < 0 ? -1 : r);
    const Real factor = quotient(Real(-1), leaving.entry);
    const Real blocked = fmax(ratio_of(leaving).to_bound, Real(0)) * fabs(factor);
    Move move{q, -1, x.value, rises ? span : -span, factor, on_bound(x, rises)};
    if (r >= 0 && blocked < span) {
      move.r = r, move.distance = rises ? blocked : -blocked;
      move.landed = on_bound(row_variable(w, leaving), rises == (leaving.entry > 0));
    }
    make_move(w, tile, search, move, entering, leaving);
  }
}

// Reaches feasibility, then optimality, if that is `wanted`. The verdict is tentative.
DEVICE int search_in_registers(Work& w, Tile& tile, bool always_dual, bool wanted) {
  Search search;
  search.primal_tol = Real(w.primal_tol), search.dual_tol = Real(w.dual_tol);
  search.min_pivot = Real(w.min_pivot);
  read_states(w, search.rows, search.columns);
  bool by_dual = always_dual;
  each_kept<ROW>([&](int s, int) {
    by_dual |= violation(row_variable(w, search.rows[s]), search.primal_tol) != 0;
  });
  by_dual = team::any(by_dual && wanted);

  const int before = w.steps;
  search.verdict = by_dual ? UNFINISHED : wanted ? OPTIMAL : NUMERICAL_TROUBLE;
  if (team::someone(by_dual)) {
    make_dual_feasible(w, tile, search, by_dual);
    dual_method(w, tile, search);
    restore_duals(w, tile, search, by_dual);
  }
  if (search.verdict == OPTIMAL) search.verdict = UNFINISHED;
  primal_method(w, tile, search);
  write_states(w, search.rows, search.columns, w.steps > before);
  return search.verdict;
}
