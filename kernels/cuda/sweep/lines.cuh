// Preparing the lines for a search, from a settled scenario. All functions are collectives.
#pragma once
#include "../rules.cuh"
#include "tableau.cuh"

// x, or minus x if the way is BACKWARD.
DEVICE float along(unsigned way, float x) {
  return __int_as_float(__float_as_int(x) ^ ((way << 24) & 0x80000000u));
}

// The ways of a group of columns, the first in the lowest byte.
DEVICE unsigned ways_of(int g) {
  const unsigned char* const way = board().lines.way;
  if (GROUP<COLUMN> == 2) return reinterpret_cast<const unsigned short*>(way)[g];
  return GROUP<COLUMN> == 1 ? way[g] : reinterpret_cast<const unsigned*>(way)[g];
}

// How far non-basic v can move along its way.
DEVICE float span_of(const Scenario& s, int v, unsigned way) {
  const float span = (s.upper(v) - s.lower(v)) * s.inv_scale(v);
  return way & FREE ? float(infinity()) : span;
}

// A column's variable, from where it is.
DEVICE Variable<float> column_variable(unsigned way, float span) {
  return {0.0f, way == FORWARD ? 0.0f : -span, way == BACKWARD ? 0.0f : span};
}

// How many rows are outside their bounds, and how many columns' reduced costs have the wrong sign.
struct Infeasibilities {
  int rows, columns;
  bool has_free_columns;
};

// Calls body(line, v, is_live) for each line. This is no barrier.
template <Axis A, class Body>
DEVICE void each_variable(const Scenario& s, Slots slots, Body body) {
  team::share(LINES<A>, [&](int line) {
    const bool is_there = line < SLOTS ? line < slots.used && board().home[A][line] != NO_HOME
                                       : line - SLOTS < s.anchor.count<A>();
    const int v = is_there ? variable_in<A>(s, line) : 0;
    body(line, v, is_there && s.basic(v) == (A == ROW));
  });
}

DEVICE Infeasibilities read_lines(const Scenario& s, Slots slots) {
  Lines& lines = board().lines;
  const float endless = float(infinity()), primal_tol = s.primal_tol, dual_tol = s.dual_tol;
  int both = 0;
  bool has_free_columns = false;
  each_variable<ROW>(s, slots, [&](int i, int v, bool is_live) {
    const float low = (s.lower(v) - s(POINT, v)) * s.inv_scale(v);
    const float high = (s.upper(v) - s(POINT, v)) * s.inv_scale(v);
    lines.low[i] = is_live ? low : -endless, lines.high[i] = is_live ? high : endless;
    both += is_live && fmax(low, -high) > primal_tol;
  });
  each_variable<COLUMN>(s, slots, [&](int j, int v, bool is_live) {
    const float reduced_cost = s.reduced_cost(v);
    const int side = s.side(v);
    const bool moves = is_live && s.lower(v) < s.upper(v);
    const bool falls = side == AT_ZERO ? reduced_cost > 0.0f : side == AT_UPPER;
    const unsigned way = (falls ? BACKWARD : FORWARD) | (moves && side == AT_ZERO ? FREE : 0);
    const float slope = moves ? along(way, reduced_cost) : endless;
    lines.way[j] = way, lines.slope[j] = slope;
    both += (slope < -dual_tol) << 16, has_free_columns |= moves && side == AT_ZERO;
  });
  team::add_up(both);
  return {both & 0xffff, both >> 16, team::any(has_free_columns)};
}

// Gives the reduced costs the signs of an optimum. Returns whether that has moved a variable to its
// other bound, in which case the point has to be settled and the lines read again.
DEVICE bool make_dual_feasible(const Scenario& s) {
  Lines& lines = board().lines;
  const float reach = fmin(float(FLIP_RANGE * s.bound_unit), 1e30f), tol = s.dual_tol;
  return team::any(LINES<COLUMN>, [&](int j) {
    if (!(lines.slope[j] < -tol)) return false;
    const int v = variable_in<COLUMN>(s, j), way = lines.way[j];
    const Variable<float> x = column_variable(way & FREE, span_of(s, v, way));
    const auto start = dual_start(x, lines.slope[j], tol, reach);
    lines.slope[j] = start.working_dual;
    if (start.value != 0.0f) s.side(v) = way == FORWARD ? AT_UPPER : AT_LOWER;
    return start.value != 0.0f;
  });
}

// Gives the reduced costs that are zero small and different ones, so that the dual method does not
// stall on them. They go when the duals are next settled. This is no barrier.
DEVICE void perturb_ties(const Scenario& s) {
  constexpr int N = GROUP<COLUMN>;
  const float tol = s.dual_tol, least = float(SINGLE_PERTURBATION) * float(s.cost_unit);
  each_group<COLUMN>([&](int, int g) {
    Floats<N> slope = floats_at<N>(board().lines.slope, g);
    unrolled<N>([&](int e) {
      const float spin = float(GOLDEN) * (N * g + e);
      if (slope.at[e] <= tol) slope.at[e] = least * (1.0f + spin - floorf(spin));
    });
    floats_at<N>(board().lines.slope, g) = slope;
  });
}

// Turns round this thread's free columns for which `turns(trip, e, j)` holds. This is no barrier.
template <class Test>
DEVICE void turn_free_columns(Test turns) {
  Lines& lines = board().lines;
  each_group<COLUMN>([&](int trip, int g) {
    unrolled<GROUP<COLUMN>>([&](int e) {
      const int j = GROUP<COLUMN> * g + e;
      if (lines.way[j] & FREE && turns(trip, e, j)) lines.way[j] ^= BACKWARD, lines.slope[j] *= -1;
    });
  });
}

// Turns the entries of a fetched row the ways that their columns can move. This is no barrier.
DEVICE void turn_entries(Own<COLUMN>& entries) {
  each_group<COLUMN>([&](int trip, int g) {
    const unsigned ways = ways_of(g);
    unrolled<GROUP<COLUMN>>(
        [&](int e) { entries(trip, e) = along(ways >> 8 * e, entries(trip, e)); });
  });
}

// Devex's estimates start from the anchor's exact norms. This is no barrier.
template <Axis A>
DEVICE Own<A> first_norms(const Scenario& s) {
  Own<A> norms{};
  each_group<A>([&](int trip, int g) {
    unrolled<GROUP<A>>([&](int e) {
      const int home = GROUP<A> * g + e - SLOTS;
      norms(trip, e) = 1.0f;
      if (unsigned(home) < unsigned(s.anchor.count<A>()))
        norms(trip, e) = __int_as_float(s.anchor.index(ITS_NORM, s.anchor.position<A>(home)));
    });
  });
  return norms;
}
