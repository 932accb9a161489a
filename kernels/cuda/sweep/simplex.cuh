// The bounded-variable dual and primal simplex methods on a scenario's tableau. Functions are
// collectives unless they say otherwise. There is no sure defence against cycling: an LP that runs
// out of steps is left.
#pragma once
#include "choose.cuh"

// A verdict of this kernel alone: the basis has come too far from the anchor's for the slots.
constexpr int OUT_OF_SLOTS = -1;

// A ratio test divides by a tolerance, which must not be zero in float32.
constexpr float LEAST_TOL = 1e-30f;

struct Search {
  Slots slots;
  float primal_tol, dual_tol;
  bool has_free_columns;
  // The variable whose line of the tableau is a ray, and whether it rises along that.
  int stuck;
  bool rises;
};

// Column q moves by `distance`, until row r lands on a bound. The reduced costs fall by `step`
// times the pivot's row. The priced line has been fetched with `sign`, and has `norm`.
struct Pivot {
  int r, q;
  float sign, norm, per_pivot, distance, step;
  int entering;
  Variable<float> entered, leaving;  // both from where they were
  bool lands_high;
};

// Devex's update, where `norm` is the new one of the `landing` line. This and the next three are no
// barriers.
template <Axis A>
DEVICE void raise_norms(Own<A>& norms, const Own<A>& entries, float norm, int landing) {
  unrolled<TRIPS<A>>([&](int trip) {
    unrolled<GROUP<A>>([&](int e) {
      norms(trip, e) = fmax(norms(trip, e), norm * fabs(entries(trip, e)));
      // A home's entry is 1, so only a slot needs this.
      if (trip == 0 && GROUP<A> * team::rank() + e == landing) norms(0, e) = fmax(norm, 1.0f);
    });
  });
}

// Takes a multiple of the entries from each of this thread's numbers.
template <Axis A>
DEVICE void subtract(float* numbers, float factor, const Own<A>& entries) {
  each_group<A>([&](int trip, int g) {
    Floats<GROUP<A>> own = floats_at<GROUP<A>>(numbers, g);
    unrolled<GROUP<A>>([&](int e) { own.at[e] -= factor * entries(trip, e); });
    floats_at<GROUP<A>>(numbers, g) = own;
  });
}

DEVICE void move_rows(float distance, const Own<ROW>& entries) {
  subtract(board().lines.low, distance, entries);
  subtract(board().lines.high, distance, entries);
}

// The pivot's lines turn inert, and its variables land in others, or in the same.
DEVICE void exchange_lines(const Pivot& p, Exchange x) {
  Lines& lines = board().lines;
  const float endless = float(infinity());
  if (owns<ROW>(p.r)) lines.low[p.r] = -endless, lines.high[p.r] = endless;
  if (owns<COLUMN>(p.q)) lines.slope[p.q] = endless, lines.way[p.q] = FORWARD;
  if (const int i = x.entering_row; owns<ROW>(i))
    lines.low[i] = p.entered.low - p.distance, lines.high[i] = p.entered.high - p.distance;
  if (const int j = x.leaving_column; owns<COLUMN>(j)) {
    lines.way[j] = p.lands_high ? BACKWARD : FORWARD;
    lines.slope[j] = p.leaving.low < p.leaving.high ? along(lines.way[j], p.step) : endless;
  }
}

// Fetches the pivot's other line and makes the step. `fetched` has the entries of the PRICED line.
// Gives a verdict if the step cannot be made.
template <Axis PRICED>
DEVICE int make_pivot(const Scenario& s, Search& search, const Pivot& p, Own<PRICED>& norms,
                      const Own<OTHER<PRICED>>& fetched) {
  const float reach = SINGLE_REACH;
  if (!(fabs(p.distance) < reach && fabs(p.step) < reach && p.per_pivot != 0.0f))
    return NUMERICAL_TROUBLE;
  const int leaving = variable_in<ROW>(s, p.r);
  Exchange x;
  if (!plan_exchange(search.slots, p.r, p.q, &x)) return OUT_OF_SLOTS;
  Own<PRICED> other = fetch<OTHER<PRICED>>(s, PRICED == ROW ? p.q : p.r, 1.0f);
  const int landing = PRICED == ROW ? x.entering_row : x.leaving_column;
  raise_norms(norms, other, p.norm * fabs(p.per_pivot), landing);
  if constexpr (PRICED == ROW) {
    move_rows(p.distance, other);
    subtract(board().lines.slope, p.sign * p.step, fetched);
    update_block(search.slots, x, p.per_pivot, p.sign, 1.0f);
  } else {
    move_rows(p.sign * p.distance, fetched);
    turn_entries(other);
    subtract(board().lines.slope, p.step, other);
    update_block(search.slots, x, p.per_pivot, 1.0f, p.sign);
  }
  exchange_lines(p, x);
  if (team::rank() == 0) {
    note_homes(search.slots, x, p.r, p.q);
    s.side(p.entering) = BASIC, s.side(leaving) = p.lands_high ? AT_UPPER : AT_LOWER;
  }
  search.primal_tol = fmax(search.primal_tol, float(SINGLE_NOISE) * fabs(p.distance));
  search.dual_tol = fmax(search.dual_tol, float(SINGLE_NOISE) * fabs(p.step));
  return UNFINISHED;
}

// Each thread has written its own lines, and prices only those. For several warps, pricing is the
// barrier after which they may read any.
template <Axis A>
DEVICE Choice price(const Own<A>& norms, float tol) {
  const Choice choice = choose_by_price<A>(norms, tol);
  if constexpr (team::WARPS == 1) team::sync();
  return choice;
}

// Steps until no row is outside its bounds.
DEVICE int dual_method(Scenario& s, Search& search) {
  const Lines& lines = board().lines;
  Own<ROW> norms = first_norms<ROW>(s);
  perturb_ties(s);
  for (;; ++s.steps) {
    const auto [r, score] = price(norms, search.primal_tol);
    if (r < 0) return OPTIMAL;
    if (s.steps >= s.step_limit) return ITERATION_LIMIT;
    const Variable<float> x{0.0f, lines.low[r], lines.high[r]};
    const bool is_under = x.low > 0.0f;
    const float sign = is_under ? 1.0f : -1.0f, error = is_under ? x.low : x.high;
    Own<COLUMN> row = fetch<ROW>(s, r, sign);
    if (search.has_free_columns)
      turn_free_columns(
          [&](int trip, int e, int j) { return along(lines.way[j], row(trip, e)) < 0; });
    turn_entries(row);
    const auto [q, rate] = ratio_test(row, search.dual_tol);
    if (q < 0) {
      search.stuck = variable_in<ROW>(s, r), search.rises = is_under;
      return INFEASIBLE;
    }
    const int entering = variable_in<COLUMN>(s, q), way = lines.way[q];
    const float per_pivot = quotient(sign, along(way, rate));
    const float reduced_cost = along(way, fmax(lines.slope[q], 0.0f));  // It may be shifted.
    const Pivot pivot{r,
                      q,
                      sign,
                      quotient(fabs(error), score),
                      per_pivot,
                      error * per_pivot,
                      reduced_cost * per_pivot,
                      entering,
                      column_variable(way, span_of(s, entering, way)),
                      x,
                      !is_under};
    const int verdict = make_pivot<ROW>(s, search, pivot, norms, row);
    if (verdict != UNFINISHED) return verdict;
  }
}

// Moves column q, which has these entries along its way, to its other bound.
DEVICE void flip(const Scenario& s, int q, int v, float span, const Own<ROW>& entries) {
  Lines& lines = board().lines;
  team::sync();
  move_rows(span, entries);
  if (!owns<COLUMN>(q)) return;
  s.side(v) = lines.way[q] == FORWARD ? AT_UPPER : AT_LOWER;
  lines.way[q] ^= BACKWARD, lines.slope[q] *= -1;
}

// Steps until no column's reduced cost has the wrong sign.
DEVICE int primal_method(Scenario& s, Search& search) {
  const Lines& lines = board().lines;
  Own<COLUMN> norms = first_norms<COLUMN>(s);
  for (;; ++s.steps) {
    if (search.has_free_columns)
      turn_free_columns([&](int, int, int j) { return lines.slope[j] > 0; });
    const auto [q, score] = price(norms, search.dual_tol);
    if (q < 0) return OPTIMAL;
    if (s.steps >= s.step_limit) return ITERATION_LIMIT;
    const int entering = variable_in<COLUMN>(s, q), way = lines.way[q];
    const float slope = lines.slope[q], sign = along(way, 1.0f), span = span_of(s, entering, way);
    const Own<ROW> column = fetch<COLUMN>(s, q, sign);
    const auto [r, entry] = ratio_test(column, search.primal_tol);
    const Variable<float> x{0.0f, lines.low[max(r, 0)], lines.high[max(r, 0)]};
    const float per_pivot = quotient(sign, entry);
    const float to_bound = fmax(primal_ratio(x, entry, 0.0f).to_bound, 0.0f);
    const float blocked = r < 0 ? float(infinity()) : to_bound * fabs(per_pivot);
    if (!(fmin(span, blocked) < float(SINGLE_REACH))) {
      search.stuck = entering, search.rises = sign > 0.0f;
      return UNBOUNDED;
    }
    if (span <= blocked) {
      flip(s, q, entering, span, column);
      continue;
    }
    const Pivot pivot{r,
                      q,
                      sign,
                      quotient(-slope, score),
                      per_pivot,
                      sign * blocked,
                      sign * slope * per_pivot,
                      entering,
                      column_variable(way, span),
                      x,
                      entry > 0};
    const int verdict = make_pivot<COLUMN>(s, search, pivot, norms, column);
    if (verdict != UNFINISHED) return verdict;
  }
}
