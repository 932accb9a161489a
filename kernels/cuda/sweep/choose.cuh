// Pricing and the ratio tests of the sweep kernel. All functions are collectives, but none ends in
// a barrier.
#pragma once
#include "lines.cuh"

// Where warps meet for each choice, clear of the other collectives.
enum Meeting { LIMITING = 4, PRICING = 8 };

constexpr int LINE_MASK = 0x1fff;
static_assert(LINES<ROW> <= LINE_MASK && LINES<COLUMN> <= LINE_MASK);

// A line, or -1, and what it has been chosen by: its score, or its entry.
struct Choice {
  int line;
  float number;
};

// The line whose infeasibility is largest beside its norm, among those where it is over `tol`.
template <Axis A>
DEVICE Choice choose_by_price(const Own<A>& norms, float tol) {
  constexpr int N = GROUP<A>;
  const Lines& lines = board().lines;
  int key = NO_KEY;
  each_group<A>([&](int trip, int g) {
    const Floats<N> first = floats_at<N>(A == ROW ? lines.low : lines.slope, g);
    const Floats<N> high = A == ROW ? floats_at<N>(lines.high, g) : Floats<N>{};
    unrolled<N>([&](int e) {
      const float error = A == ROW ? fmax(first.at[e], -high.at[e]) : -first.at[e];
      const int own = keyed<LINE_MASK>(quotient(error, norms(trip, e)), N * g + e);
      key = max(key, error > tol ? own : NO_KEY);
    });
  });
  key = team::highest(key, PRICING);
  return {index_of<LINE_MASK>(key), __int_as_float(key)};
}

// The first line to block as it moves by its entry. This is Harris's first pass alone: with bounds
// that are `tol` wider, the largest pivot wins a tie.
template <Axis A>
DEVICE Choice ratio_test(const Own<A>& entries, float tol) {
  constexpr int N = GROUP<A>;
  const Lines& lines = board().lines;
  float top = 0.0f, top_entry = 0.0f;
  int top_place = 0;
  each_group<A>([&](int trip, int g) {
    const Floats<N> first = floats_at<N>(A == ROW ? lines.low : lines.slope, g);
    const Floats<N> high = A == ROW ? floats_at<N>(lines.high, g) : Floats<N>{};
    unrolled<N>([&](int e) {
      const float entry = entries(trip, e), rate = A == ROW ? fabs(entry) : entry;
      const float to_bound = A == ROW && entry > 0.0f ? high.at[e] : first.at[e];
      const float urgency = quotient(rate, fabs(to_bound) + tol);
      if ((rate > float(SINGLE_PIVOT)) & (urgency > top))
        top = urgency, top_entry = entry, top_place = N * trip * TEAM_SIZE + e;
    });
  });
  const team::Candidate own{__float_as_int(top), top_place + N * team::rank(), top_entry};
  const team::Candidate best = team::best_of(own, LIMITING);
  return {best.key > 0 ? best.index : -1, best.number};
}
