// Pricing and the masked ratio tests: which variables enter and leave the basis.
// All functions that take a Work and no index are collectives (see team.cuh).
#pragma once
#include "tableau.cuh"

// How far v is below its bounds, or minus how far it is above them.
DEVICE double violation(const Work& w, int v) {
  const double below = w.low(v) - w(VALUE, v), above = w(VALUE, v) - w.high(v);
  return below > w.bound_slack ? below : above > w.bound_slack ? -above : 0.0;
}

// Whether non-basic v could move the way its price favours.
DEVICE bool wrong_sign(const Work& w, int v, double price, double slack) {
  return (price < -slack && w(VALUE, v) < w.high(v)) || (price > slack && w(VALUE, v) > w.low(v));
}

// The row that should leave (dual) or the column that should enter (primal), or -1 if none should.
// Steepest-edge norms are exact, and are summed for the candidates only. The inverse form has no
// tableau columns, and keeps estimates for them.
DEVICE int choose_by_price(const Work& w, bool rows, Vector prices, double slack) {
  const int count = rows ? w.m : w.n, first = rows ? w.n : 0;
  const auto merit = [&](int k) {
    const int v = w.label(first + k);
    if (rows) return fabs(violation(w, v));
    return wrong_sign(w, v, w(prices, v), slack) ? fabs(w(prices, v)) : 0.0;
  };
  if (w.rule == STEEPEST && (rows || !w.revised)) {
    team::sum_lines(
        count, rows ? w.span() : w.m, rows && PLACEMENT == IN_GLOBAL,
        [&](int k) { return merit(k) > 0.0; },
        [&](int k, int t) {
          const double entry = rows ? w.entry(k, t) : w.entry(t, k);
          return Sum{entry * entry, 0.0};
        },
        [&](int k, Sum s) { w(NORM, first + k) = 1.0 + s.value; });
  }
  return team::best(count, [&](int k) {
    const int v = w.label(first + k);
    const double size = merit(k);
    if (!(size > 0.0)) return -1.0;
    if (w.rule == BLAND) return double(w.total - v);
    if (w.rule == DANTZIG) return size * (rows ? w(SCALE, v) : w.inverse(v));
    return size * size / w(NORM, first + k);
  });
}

// A variable blocks after `room / rate`. One that is masked out has rate 0.
struct Ratio {
  double room, rate;
};

// Row i, as the fetched column moves by `sign`. In phase 1, a variable outside a bound may move
// further out, and stops on reaching that bound.
DEVICE Ratio primal_ratio(const Work& w, int i, double sign, bool phase1) {
  const int v = w.label(w.n + i);
  const double entry = sign * w(LINE, w.n + i);
  const double above = w(VALUE, v) - w.low(v), below = w.high(v) - w(VALUE, v);
  const double behind = entry > 0.0 ? above : below;
  double room = entry > 0.0 ? below : above;
  if (phase1) room = behind < -w.bound_slack ? -behind : room < -w.bound_slack ? infinity() : room;
  return {room, fabs(entry) > w.min_pivot ? fabs(entry) : 0.0};
}

// Column j, as the fetched row moves by `sign`.
DEVICE Ratio dual_ratio(const Work& w, int j, double sign) {
  const int v = w.label(j);
  const double entry = sign * w(LINE, j);
  const bool moves = wrong_sign(w, v, -entry, w.min_pivot);
  return {entry > 0.0 ? w(GUIDE, v) : -w(GUIDE, v), moves ? fabs(entry) : 0.0};
}

// Harris's two passes over the positions from `first`: find the step that `slack` more room would
// allow, then take the largest pivot that blocks within it. Returns -1 if nothing blocks.
template <class RatioOf>
DEVICE int ratio_test(const Work& w, int first, int count, double slack, RatioOf ratio_of) {
  const double limit = -(1.0 + 1e-15) * team::largest(count, -infinity(), [&](int k) {
    const Ratio x = ratio_of(k);
    return x.rate > 0.0 ? -fmax(x.room + slack, 0.1 * slack) / x.rate : -infinity();
  });
  if (!is_finite(limit)) return -1;
  const auto tied_rate = [&](int k) {
    const Ratio x = ratio_of(k);
    return x.rate > 0.0 && x.room <= limit * x.rate ? x.rate : -1.0;
  };
  const int chosen = team::best(count, tied_rate);
  if (w.rule != BLAND || chosen < 0) return chosen;
  const double least = BLAND_PIVOT_SHARE * tied_rate(chosen);
  return team::best(count, [&](int k) {
    return tied_rate(k) > least ? double(w.total - w.label(first + k)) : -1.0;
  });
}
