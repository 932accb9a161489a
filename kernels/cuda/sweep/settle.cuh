// Bringing a scenario's point and duals to its basis, in float64. All functions are collectives.
//
// The point always satisfies the rows' equations, and the duals those of the columns. To *settle*
// is to move along the anchor's tableau until each non-basic value is on its bound, or each basic
// dual is zero. That one step serves for a start, for the end of a search, and for refinement.
//
// The axis says whose variables are moved: the anchor's columns for the point, and its rows for the
// duals. A ray is settled as one of those is. `z` is the vector, and `wanted(v)` its due entry.
#pragma once
#include "tableau.cuh"

// What a scaled value or dual is multiplied by, to be in the caller's units.
template <Axis A>
DEVICE double unit_of(const Scenario& s, int v) {
  return A == COLUMN ? s.scale(v) : s.inv_scale(v);
}

// The term for a scaled change in the variable whose home is the anchor's line k.
template <Axis A>
DEVICE Term<double> move_of(const Scenario& s, int k, double change) {
  return {A == COLUMN ? change : -change, unsigned(s.anchor.lines<A>() + k * HOMES<OTHER<A>>)};
}

// Makes the variables across the listed moves follow them.
template <Axis A>
DEVICE void follow(const Scenario& s, Vector z, int count) {
  constexpr int NEEDED = (HOMES<OTHER<A>> + TEAM_SIZE - 1) / TEAM_SIZE, PARTS = (NEEDED + 5) / 6;
  constexpr int TOGETHER = (NEEDED + PARTS - 1) / PARTS;
  // Threads past the end of a line read on, which needs no branch, and use none of that.
  static_assert(PARTS * TOGETHER * TEAM_SIZE - HOMES<OTHER<A>> <= ROW_HOMES * COLUMN_HOMES);
#pragma unroll 1
  for (int part = 0; part < PARTS; ++part) {
    const int first = team::rank() + part * TOGETHER * TEAM_SIZE;
    const double* const own_part = worked_out(s.anchor.all + first);
    double changes[TOGETHER] = {};
#pragma unroll 2
    for (int c = 0; c < count; ++c) {
      const Term<double> move = board().moves[c];
      const double* const entries = own_part + move.offset;
      unrolled<TOGETHER>(
          [&](int t) { changes[t] += move.factor * __ldg(entries + t * TEAM_SIZE); });
    }
    unrolled<TOGETHER>([&](int t) {
      if (is_zero(changes[t]) || first + t * TEAM_SIZE >= s.anchor.count<OTHER<A>>()) return;
      const int v = variable_of_home<OTHER<A>>(s, first + t * TEAM_SIZE);
      s(z, v) += changes[t] * unit_of<A>(s, v);
    });
  }
  team::sync();
}

// Puts the variables that are at home where they are wanted, and lists their moves. It starts with
// line `first`, which it moves on, and stops if the list is full.
template <Axis A, class Wanted>
DEVICE int move_homes(const Scenario& s, Vector z, int& first, Wanted wanted) {
  int count = 0;
#pragma unroll 1
  for (; first < s.anchor.count<A>() && count + TEAM_SIZE <= MOVES; first += TEAM_SIZE) {
    const int k = first + team::rank();
    double change = 0.0;
    if (k < s.anchor.count<A>()) {
      const int v = variable_of_home<A>(s, k);
      const double own = s(z, v), target = wanted(v), unit = unit_of<A>(s, v);
      if (s.basic(v) == (A == ROW) && own != target)
        change = (target - own) * reciprocal(unit), s(z, v) = target;
    }
    count += team::compact(!is_zero(change), [&](int place) {
      board().moves[count + place] = move_of<A>(s, k, change);
    });
  }
  return count;
}

// What the listed moves add to the variable whose home is line k across them.
template <Axis A>
DEVICE double effect_on(const Scenario& s, int k, int count) {
  double change = 0.0;
#pragma unroll 4
  for (int c = 0; c < count; ++c) {
    const Term<double> move = board().moves[c];
    change += move.factor * __ldg(s.anchor.all + (move.offset + k));
  }
  return change;
}

// The move of this thread's slot across, for the slots of this axis to lose their `errors`.
template <Axis A>
DEVICE double correction(Slots slots) {
  double sum = 0.0;
#pragma unroll 1
  for (int first = 0; first < slots.used; first += 4) {
    unrolled<4>(
        [&](int e) { sum += board().errors[first + e] * block_entry<A>(first + e, team::rank()); });
  }
  return -SIGN<A> * sum;
}

// The variables in this axis's slots get where they are wanted only by moves of those in the slots
// across. Makes those moves, and lists them. The block has only float32's digits, so they are
// refined against the anchor's. Each slot has the thread of its own rank.
template <Axis A, class Wanted>
DEVICE int move_slots(const Scenario& s, Vector z, Slots slots, Wanted wanted) {
  const int home = own_home<A>(), home_across = own_home<OTHER<A>>();
  double first_error = 0.0, change = 0.0;
  if (home != NO_HOME) {
    const int v = variable_of_home<OTHER<A>>(s, home);
    first_error = (wanted(v) - s(z, v)) * reciprocal(unit_of<A>(s, v));
  }
  int count = 0, noise = 0;
#pragma unroll 1
  for (int pass = 0; pass < SETTLING_PASSES; ++pass) {
    const double error = home != NO_HOME ? first_error - effect_on<A>(s, home, count) : 0.0;
    if (has_slot()) board().errors[team::rank()] = error;
    int largest = size_key(error);
    team::keep_highest(largest);
    if (largest <= noise) break;
    noise = max(noise, size_key(SETTLED_SHARE * from_key(largest)));
    if (home_across != NO_HOME) change += correction<A>(slots);
    count = team::compact(!is_zero(change), [&](int place) {
      board().moves[place] = move_of<A>(s, home_across, change);
    });
  }
  if (!is_zero(change)) {
    const int v = variable_of_home<A>(s, home_across);
    s(z, v) += change * unit_of<A>(s, v);
  }
  return count;
}

template <Axis A, class Wanted>
DEVICE void settle(const Scenario& s, Vector z, Slots slots, Wanted wanted) {
  bool has_slots = slots.used > 0;
#pragma unroll 1
  for (int first = 0; first < s.anchor.count<A>() || has_slots;) {
    const bool of_slots = first >= s.anchor.count<A>();
    const int count =
        of_slots ? move_slots<A>(s, z, slots, wanted) : move_homes<A>(s, z, first, wanted);
    if (count) follow<A>(s, z, count);
    has_slots &= !of_slots;
  }
}
