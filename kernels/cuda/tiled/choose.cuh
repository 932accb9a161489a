// Pricing and the masked ratio test, on variables in registers. All functions are collectives, but
// none ends in a barrier.
//
// Choices are made in float32 whatever the precision. A near tie that goes the wrong way leaves a
// small infeasibility, which the next round repairs.
#pragma once
#include "states.cuh"

constexpr int INDEX_MASK = 1023;
static_assert(LINES<ROW> <= INDEX_MASK && LINES<COLUMN> <= INDEX_MASK);
DEVICE int keyed(float score, int i) { return keyed<INDEX_MASK>(score, i); }
DEVICE int index_of(int key) { return index_of<INDEX_MASK>(key); }

// Where warps meet for each choice.
enum Slot { PRICING, LIMITING, PICKING };

// The line with the steepest edge among those whose merit is not zero, or -1.
template <Axis A, class Merit>
DEVICE int choose_by_price(Tile& tile, const LineStates<A>& states, Merit merit) {
  int key = NO_KEY;
  square_norms<A>(tile, [&](int s, int i, Real square) {
    const Real size = fabs(merit(states[s]));
    if (size > 0) key = max(key, keyed(float(size) * rsqrtf(float(square) + 1.0f), i));
  });
  return index_of(team::highest(key, PRICING));
}

// Harris's two passes: find the step that bounds `tol` wider would allow, then take the largest
// pivot that blocks within it. Returns -1 if nothing blocks.
template <Axis A, class RatioOf>
DEVICE int ratio_test(const LineStates<A>& states, Real tol, RatioOf ratio_of) {
  const float endless = float(infinity());
  float step[KEPT<A>] = {}, rate[KEPT<A>] = {}, limit = endless;
  each_kept<A>([&](int s, int) {
    const Ratio<Real> x = ratio_of(states[s]);
    rate[s] = float(x.rate);
    const float per_rate = quotient(1.0f, rate[s]);
    step[s] = float(x.to_bound) * per_rate;
    if (rate[s] > 0) limit = fmin(limit, float(x.relaxed(tol)) * per_rate);
  });
  limit = __int_as_float(~team::highest(~__float_as_int(limit), LIMITING));
  int key = NO_KEY;
  each_kept<A>([&](int s, int i) {
    if (rate[s] > 0 && step[s] <= limit && limit < endless) key = max(key, keyed(rate[s], i));
  });
  return index_of(team::highest(key, PICKING));
}
