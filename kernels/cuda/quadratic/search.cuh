// The greedy rule, which is quick, and the parametric rule, which is complete.
#pragma once
#include "matrices.cuh"

// Turns the curved pair with the largest squared violation over curvature, with no ratio test.
DEVICE void exchange_greedily(Program& p) {
  constexpr int MASK = 4095;
  static_assert(MAX_PAIRS <= MASK);
#pragma unroll 1
  for (int credit = 2 * GREEDY_RETURNS, left = 2 * p.total; credit >= 0 && left > 0; --left) {
    forget_sizes(p);
    int best = NO_KEY;
    team::share(p.total, [&](int k) {
      const double excess = p.excess(k);
      const int curvature = size_key(p[DIAGONAL][k]),
                damped = max(curvature, size_key(GREEDY_DAMPING));
      const int score = size_key(excess) - damped / 2 + size_key(1.0) / 2;  // the key of a quotient
      if (excess > 0.0 && curvature > size_key(FIRM_CURVATURE))
        best = max(best, (score | MASK) ^ k);
    });
    team::keep_highest(best);
    const int k = index_of<MASK>(best);
    if (k < 0 || p.steps >= p.step_limit) return;
    credit += p.has_turned(k) ? -2 : 1;
    first_column(p, k);
    pivot(p, {k, p[OUTPUTS][k] > p[MOST][k]}, {-1, false}, 0.0);
    ++p.steps;
  }
}

// Moves each output inside its interval by an uneven margin. If the search `goes_on`, it only
// brings the waypoint inside. Returns whether any output is outside.
DEVICE bool place_waypoint(const Program& p, bool goes_on) {
  double of_loose, of_held;
  largest_of_each_kind(p, [&](int k) { return fmax(p.excess(k), 0.0); }, of_loose, of_held);
  if (is_zero(of_loose) && is_zero(of_held)) return false;
  const double ratio = p.dual_unit * rough_reciprocal(fmax(p.primal_unit, LEAST_SIZE));
  if (is_zero(of_loose)) of_loose = of_held * rough_reciprocal(fmax(ratio, 1.0));
  if (is_zero(of_held)) of_held = of_loose * ratio;
  team::each(p.total, [&](int k) {
    const double least = p[LEAST][k], most = p[MOST][k], turns = k * GOLDEN;
    double margin =
        fmin(MARGIN_SHARE * (p.is_loose(k) ? of_loose : of_held), 0.25 * (most - least));
    margin = goes_on ? 0.0 : margin * (1.0 + (turns - int(turns)));
    p[WAYPOINT][k] = fmin(fmax(p[goes_on ? WAYPOINT : OUTPUTS][k], least + margin), most - margin);
  });
  return true;
}

// How much room the waypoint has, up or down.
DEVICE double room_of(const Program& p, int k, bool is_up) {
  return fmax(is_up ? p[MOST][k] - p[WAYPOINT][k] : p[WAYPOINT][k] - p[LEAST][k], LEAST_SIZE);
}

// Moves the waypoint toward the true outputs, as far as the first edge. Its pair is -1 if none is.
DEVICE Turn walk(const Program& p) {
  const int k = team::best(p.total, [&](int i) {
    const double excess = p.excess(i);
    return excess > 0.0 ? excess / room_of(p, i, p[OUTPUTS][i] > p[MOST][i]) : -1.0;
  });
  if (k < 0) return {k, false};
  const bool is_above = p[OUTPUTS][k] > p[MOST][k];
  const double here = p[WAYPOINT][k], share = (p.edge(k, is_above) - here) / (p[OUTPUTS][k] - here);
  team::sync();
  team::each(share > 0.0 ? p.total : 0,
             [&](int i) { p[WAYPOINT][i] += fmin(share, 1.0) * (p[OUTPUTS][i] - p[WAYPOINT][i]); });
  return {k, is_above};
}

// What stops a pair's input as it moves the `way` that mends its output.
struct Stop {
  enum Kind { CURVATURE, OTHER_BOUND, OTHER_PAIR, NOTHING } kind;
  Turn other;
  double move;
  bool is_small;  // whether it rests on an entry that may be noise
};

// The pair's column is `a`. This is a collective.
DEVICE Stop find_stop(const Program& p, Turn own, double way, Doubles a,
                      const QuadraticAttempt& attempt) {
  const int k = own.pair;
  const bool is_loose = p.is_loose(k);
  const double curvature = is_loose ? -a[k] : a[k];
  if (curvature >= FIRM_CURVATURE) return {Stop::CURVATURE, {-1, false}, 0.0, false};
  const bool is_flat = !(curvature > attempt.flat);
  const int j = team::best(p.total, [&](int i) {  // A flat pair moves none of its own kind.
    const double room = room_of(p, i, way * a[i] > 0.0);
    const bool may_stop = fabs(a[i]) > attempt.pivot && !(is_flat && p.is_loose(i) == is_loose);
    return may_stop && is_finite(room) ? fabs(a[i]) / room : -1.0;
  });
  const Turn other{j, j >= 0 && way * a[j] > 0.0};
  const double reach =
      j < 0 ? infinity() : fmax((p.edge(j, other.is_above) - p[WAYPOINT][j]) / (way * a[j]), 0.0);
  const double full =
      is_flat ? infinity() : fabs(p.edge(k, own.is_above) - p[OUTPUTS][k]) / curvature;
  const double span = fabs((way > 0.0 ? p.upper(k) : p.lower(k)) - p[INPUTS][k]);
  if (!is_loose && is_finite(span) && span <= fmin(reach, full))
    return {Stop::OTHER_BOUND, other, way * span, false};
  if (!is_flat && (full <= reach || p.is_loose(j) == is_loose))
    return {Stop::CURVATURE, {-1, false}, 0.0, curvature < SMALL_PIVOT};
  if (j < 0) return {Stop::NOTHING, other, 0.0, true};
  return {Stop::OTHER_PAIR, other, way * reach, fabs(a[j]) < SMALL_PIVOT};
}

// Returns OPTIMAL, which has yet to be checked, ITERATION_LIMIT or DRIFTED. If nothing stops a
// pair, it returns UNFINISHED with that pair `stuck`, and with its refined column as the next
// vector.
DEVICE int follow(Program& p, const QuadraticAttempt& attempt, Turn& stuck) {
#pragma unroll 1
  for (;; ++p.steps) {
    forget_sizes(p);
    const Turn own = walk(p);
    if (own.pair < 0) return OPTIMAL;
    if (p.steps >= p.step_limit) return ITERATION_LIMIT;
    const Doubles a = first_column(p, own.pair);
    const double way = own.is_above == p.is_loose(own.pair) ? 1.0 : -1.0;
    Stop stop;
#pragma unroll 1
    for (bool is_refined = false;; is_refined = true) {
      stop = find_stop(p, own, way, a, attempt);
      if (is_refined || !(stop.is_small || p.age % CHECK_EVERY == CHECK_EVERY - 1)) break;
      if (refine(p, own.pair, a)) return DRIFTED;
    }
    if (stop.kind == Stop::NOTHING) return stuck = own, UNFINISHED;
    if (stop.kind == Stop::OTHER_BOUND) {
      team::sync();
      team::each(p.total, [&](int i) {
        p[OUTPUTS][i] += stop.move * a[i], p[WAYPOINT][i] += stop.move * a[i];
        if (i == own.pair)
          put_on(p, i, way > 0.0 ? AT_UPPER : AT_LOWER, p[SIDES][i] & Program::TURNED);
      });
      continue;
    }
    if (stop.kind == Stop::OTHER_PAIR) fetch_column(p, stop.other.pair, p.appended(p.count + 1));
    pivot(p, own, stop.other, stop.move);
  }
}
