// The symmetric tableau in product form: a table that is only read, and that all teams may share,
// and a vector for each pair that a later pivot has turned. Vector t is multiplied by its own entry
// times OWN_FACTORS[t], plus that of vector MATES[t] times MATE_FACTORS[t].
#pragma once
#include "program.cuh"

// Lists the rows t < count whose factors are not zero, and returns how many there are.
template <class Factor>
DEVICE int list_multiples(const Program& p, int count, Factor factor) {
  double found = 0.0;
  const auto counts = [&](int t) { return !is_zero(found = factor(t)); };
  return team::list(count, counts, [&](int place, int t) {
    p[LISTED][place] = t * p.length, p[FACTORS][place] = found;
  });
}

// Calls put(i, sum) with first(i), plus entry i of the listed multiples of some rows, for each i
// below `length`. A thread takes two at once, which halves its reading of the list. This is no
// barrier.
template <class First, class Put>
DEVICE void combine(const Program& p, int count, Doubles rows, int length, First first, Put put) {
#pragma unroll 1
  for (int i = team::rank(); i < length; i += 2 * TEAM_SIZE) {
    const bool has_two = i + TEAM_SIZE < length;
    double sum = first(i), other = has_two ? first(i + TEAM_SIZE) : 0.0;
#pragma unroll 4
    for (int e = 0; e < count; ++e) {
      const Doubles entries = rows + (i + p[LISTED][e]);
      const double factor = p[FACTORS][e];
      sum += factor * entries[0];
      if (has_two) other += factor * entries[TEAM_SIZE];
    }
    put(i, sum);
    if (has_two) put(i + TEAM_SIZE, other);
  }
}

// The same into a whole vector, as a collective.
template <class First>
DEVICE void combine_into(const Program& p, Doubles total, int count, Doubles rows, First first) {
  combine(p, count, rows, p.total, first, [&](int i, double sum) { total[i] = sum; });
  team::sync();
}

// Lists the multiples of the tableau's vectors, given a number from each.
template <class Entry>
DEVICE int list_terms(const Program& p, Entry entry) {
  return list_multiples(p, p.count, [&](int t) {
    return p[OWN_FACTORS][t] * entry(t) + p[MATE_FACTORS][t] * entry(p[MATES][t]);
  });
}

// This is a collective.
DEVICE void fetch_column(const Program& p, int k, Doubles column) {
  const int count = list_terms(p, [&](int t) { return p.appended(t)[k]; });
  const bool is_new = p.has_turned(k);
  combine_into(p, column, count, p.appended(0),
               [&](int i) { return is_new || p.has_turned(i) ? 0.0 : p.table[k * p.length + i]; });
}

// Adds the tableau times CHANGE to `total`. TERMS is used up.
DEVICE void add_image(const Program& p, Doubles total) {
  int count =
      list_multiples(p, p.total, [&](int k) { return p.has_turned(k) ? 0.0 : p[CHANGE][k]; });
  const auto so_far = [&](int i) { return total[i]; };
  combine(p, count, p.table, p.total, so_far, [&](int i, double sum) {
    if (!p.has_turned(i)) total[i] = sum;
  });
  team::each(p.count, [&](int t) {
    double dot = 0.0;
#pragma unroll 4
    for (int k = 0; k < p.total; ++k) dot += p.appended(t)[k] * p[CHANGE][k];
    p[TERMS][t] = dot;
  });
  count = list_terms(p, [&](int t) { return p[TERMS][t]; });
  combine_into(p, total, count, p.appended(0), so_far);
}

// Folds all the pivots into a table.
DEVICE void fold(Program& p, Doubles table) {
#pragma unroll 1
  for (int k = 0; k < p.total; ++k) fetch_column(p, k, table + k * p.length);
  team::each(p.total, [&](int k) { p[SIDES][k] = p.side(k); });
  p.table = table, p.count = 0;
}

// A pair that a pivot is to turn. A loose one is held at its lower bound if its output `is_above`.
struct Turn {
  int pair;
  bool is_above;
};

// Turns a pair whose column is the next vector, and any `other`, whose column is the one after it.
// The first one's input has to `move` for the waypoint to reach the other's edge. This is a
// collective.
DEVICE void pivot(Program& p, Turn own, Turn other, double move) {
  const int k = own.pair, j = other.pair, t = p.count;
  const Doubles a = p.appended(t), b = p.appended(t + 1);
  const double sign = p.is_loose(k) ? -1.0 : 1.0, gap = p.edge(k, own.is_above) - p[OUTPUTS][k];
  double kk = a[k], kj = 0.0, jj = 0.0, other_gap = 0.0;
  if (j >= 0) {  // Only rounding gives a curvature the wrong sign.
    jj = sign * kk < 0.0 ? 0.0 : kk, kk = sign * b[j] > 0.0 ? 0.0 : b[j], kj = -a[j];
    other_gap = p.edge(j, other.is_above) - p[OUTPUTS][j];
  }
  const double inverse = 1.0 / (j >= 0 ? kk * jj - kj * kj : kk);
  kk = j >= 0 ? kk * inverse : inverse, kj *= inverse, jj *= inverse;
  const double along_a = kk * gap + kj * other_gap, along_b = kj * gap + jj * other_gap;
  team::sync();
  team::share(t, [&](int e) { p.appended(e)[k] = p.appended(e)[j >= 0 ? j : k] = 0.0; });
  team::each(p.total, [&](int i) {
    double x = a[i], y = j >= 0 ? b[i] : 0.0, output, curvature, waypoint;
    if (i == k || i == j) {  // What was its input is its output now.
      const bool is_own = i == k, is_above = is_own ? own.is_above : other.is_above;
      a[i] = x = is_own ? -sign : 0.0, b[i] = y = is_own ? 0.0 : sign;
      output = waypoint = (x + y) * p[INPUTS][i], curvature = 0.0;
      put_on(p, i, p.is_loose(i) ? (is_above ? AT_LOWER : AT_UPPER) : BASIC, Program::TURNED);
      p[OWN_FACTORS][t + !is_own] = is_own ? -kk : -jj, p[MATE_FACTORS][t + !is_own] = -kj;
      p[MATES][t + !is_own] = t + (is_own && j >= 0);
    } else {
      output = p[OUTPUTS][i], curvature = p[DIAGONAL][i], waypoint = p[WAYPOINT][i];
    }
    output += along_a * x, curvature -= kk * x * x;
    if (j >= 0)
      output += along_b * y, curvature -= y * (2.0 * kj * x + jj * y), waypoint += move * x;
    p[OUTPUTS][i] = output, p[DIAGONAL][i] = curvature, p[WAYPOINT][i] = waypoint;
  });
  p.count += 1 + (j >= 0), ++p.age;
}

// Fetches the column of a pivot's first pair, after making room for both. This is a collective.
DEVICE Doubles first_column(Program& p, int k) {
  if (p.count + 2 > p.capacity) fold(p, p.own_table());
  fetch_column(p, k, p.appended(p.count));
  return p.appended(p.count);
}
