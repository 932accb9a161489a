// Pricing and the masked ratio tests: which variables enter and leave the basis.
// All functions that take a Work and no index are collectives (see team.cuh).
#pragma once
#include "../rules.cuh"
#include "tableau.cuh"

DEVICE double violation(const Work& w, int v) { return violation(w.variable(v), w.primal_tol); }

DEVICE bool wrong_sign(const Work& w, int v, double reduced_cost, double tol) {
  return wrong_sign(freedom(w.variable(v)), reduced_cost, tol);
}

// The row that should leave (dual) or the column that should enter (primal), or -1 if none should.
// Steepest-edge norms are exact, and are summed for the candidates only. The inverse form has no
// tableau columns, and keeps estimates for them.
LARGE int choose_by_price(const Work& w, bool rows, Vector reduced_costs, double tol) {
  const int count = rows ? w.m : w.n, first = rows ? w.n : 0;
  const auto merit = [&](int k) {
    const int v = w.variable_at(first + k);
    if (rows) return fabs(violation(w, v));
    return wrong_sign(w, v, w(reduced_costs, v), tol) ? fabs(w(reduced_costs, v)) : 0.0;
  };
  if (w.rule == STEEPEST && (rows || !w.revised)) {
    const int candidates = make_list(w, count, [&](int k) { return merit(k) > 0.0; });
    team::sum_lines(
        candidates, rows ? w.span() : w.m, rows && PLACEMENT == IN_GLOBAL,
        [&](int k, int t) {
          const double entry = rows ? w.entry(w(LIST, k), t) : w.entry(t, w(LIST, k));
          return Sum{entry * entry, 0.0};
        },
        [&](int k, Sum s) { w(NORM, first + w(LIST, k)) = 1.0 + s.value; });
  }
  return team::best(count, [&](int k) {
    const int v = w.variable_at(first + k);
    const double size = merit(k);
    if (!(size > 0.0)) return -1.0;
    if (w.rule == BLAND) return double(w.total - v);
    if (w.rule == DANTZIG) return size * (rows ? w(SCALE, v) : w.inv_scale(v));
    return size * size / w(NORM, first + k);
  });
}

// Row i, as the fetched column moves by `sign`. In phase 1, a variable outside a bound may move
// further out, and stops on reaching that bound.
DEVICE Ratio<double> primal_ratio(const Work& w, int i, double sign, bool phase1) {
  const Variable<double> x = w.variable(w.variable_at(w.n + i));
  const double entry = sign * w(LINE, w.n + i);
  Ratio<double> ahead = primal_ratio(x, entry, w.min_pivot);
  if (phase1) {
    const double behind = primal_ratio(x, -entry, w.min_pivot).to_bound;
    if (behind < -w.primal_tol) ahead.to_bound = -behind;
    else if (ahead.to_bound < -w.primal_tol) ahead.to_bound = infinity();
  }
  return ahead;
}

// Column j, as the fetched row moves by `sign`.
DEVICE Ratio<double> dual_ratio(const Work& w, int j, double sign) {
  const int v = w.variable_at(j);
  return dual_ratio(freedom(w.variable(v)), w(WORKING_DUAL, v), sign * w(LINE, j), w.min_pivot);
}

// Harris's two passes over the positions from `first`: find the step that bounds `tol` wider would
// allow, then take the largest pivot that blocks within it. Returns -1 if nothing blocks.
template <class RatioOf>
DEVICE int ratio_test(const Work& w, int first, int count, double tol, RatioOf ratio_of) {
  const double limit = (1.0 + 1e-15) * team::smallest(count, [&](int k) {
    const Ratio<double> x = ratio_of(k);
    return x.rate > 0.0 ? x.relaxed(tol) / x.rate : infinity();
  });
  if (!is_finite(limit)) return -1;
  const auto tied_rate = [&](int k) {
    const Ratio<double> x = ratio_of(k);
    return x.rate > 0.0 && x.to_bound <= limit * x.rate ? x.rate : -1.0;
  };
  const int chosen = team::best(count, tied_rate);
  if (w.rule != BLAND || chosen < 0) return chosen;
  const double least = BLAND_PIVOT_SHARE * tied_rate(chosen);
  return team::best(count, [&](int k) {
    return tied_rate(k) > least ? double(w.total - w.variable_at(first + k)) : -1.0;
  });
}
