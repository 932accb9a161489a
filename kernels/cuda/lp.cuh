// What the steps that all kernels share know of one LP, wherever its numbers are kept.
//
// Variables are numbered with the n columns first and then the m rows. Positions are numbered
// alike: the tableau's n columns (non-basic), then its m rows (basic).
#pragma once
#include "job.cuh"
#include "lines.cuh"

// A line is a row or a column, and code for both takes the axis as a parameter.
enum Axis { ROW, COLUMN };
template <Axis A> constexpr Axis OTHER = A == ROW ? COLUMN : ROW;

// The vectors, each n + m long and by variable unless it says otherwise. A Work has the first
// VECTOR_COUNT of them.
enum Vector {
  LOWER,  // these three are in the caller's units, and the costs are a minimisation's
  UPPER,
  COST,
  SCALE,  // a variable is SCALE times its scaled value
  VALUE,  // these two are scaled
  REDUCED_COST,
  POINT,  // these three hold the certificate, in the caller's units, and serve as scratch space
  DUALS,
  SIZE,
  WORKING_DUAL,  // the scaled reduced costs that steer the dual method or phase 1; in the end, a
                 // ray
  LINE,          // by position: the pivot's row, then its column
  NORM,          // by position: the weights for pricing
  MOVED,         // how far the tolerance has moved a column's cost or a row's bounds, scaled
  LEEWAY,        // each line's, in the caller's units
};

// A variable and its bounds, scaled.
template <class Real>
struct Variable {
  Real value, low, high;
};

// All threads of a team hold the same copy of this, in registers. `Kind` is Work or Scenario. It
// has the certificate's three vectors, and gives these for each variable:
//   lower, upper, cost, place   in the caller's units, the last being where the basis puts it
//   value, reduced_cost, ray    scaled
//   scale, basic, bound
template <class Kind>
struct Lp {
  static constexpr bool MAY_BE_CAREFUL = false;
  int m, n, total;
  int steps, step_limit;
  bool careful;
  double primal_tol, dual_tol;
  Rough sense, bound_unit, cost_unit, largest_bound, largest_cost;
  Rough least_bound, least_cost;           // the smallest that are not zero, scaled
  double spent_on_rows, spent_on_columns;  // the largest share of its leeway that one has moved
  double residual, objective;

  DEVICE const Kind& own() const { return static_cast<const Kind&>(*this); }
  DEVICE double inv_scale(int v) const { return reciprocal(own().scale(v)); }
  DEVICE double low(int v) const { return own().lower(v) * inv_scale(v); }
  DEVICE double high(int v) const { return own().upper(v) * inv_scale(v); }
  DEVICE Variable<double> variable(int v) const { return {own().value(v), low(v), high(v)}; }
};

// Hides these numbers from the compiler. It would otherwise work out every address and tolerance
// that follows from them once and for all, and keep those in registers that the pivots need.
template <class Kind>
DEVICE void forget_sizes(Lp<Kind>& w) {
  asm volatile("" : "+r"(w.m), "+r"(w.n), "+r"(w.total), "+r"(w.sense.upper));
  asm volatile("" : "+r"(w.bound_unit.upper), "+r"(w.least_bound.upper));
  asm volatile("" : "+r"(w.cost_unit.upper), "+r"(w.least_cost.upper), "+r"(w.largest_cost.upper));
}

// Where a non-basic variable sits: on the wanted bound, or else as near to zero as it can.
DEVICE double resting_place(double lower, double upper, int wanted) {
  double place = wanted == AT_UPPER ? upper : lower;
  if (!((wanted == AT_LOWER || wanted == AT_UPPER) && is_finite(place))) {
    place = fabs(lower) <= fabs(upper) ? lower : upper;
    if (size_key(place) >= size_key(FAR_BOUND) && lower < 0.0 && upper > 0.0) place = 0.0;
  }
  return place;
}

// LP k's value for one of the job's targets. See gpu_simplex.backend.chunk.Spread.
DEVICE double varied_value(const Job& job, const Launch& launch, long long k, int t) {
  const int source = __ldg(launch.sources + t);
  const double number = source < 0 ? 1.0 : __ldg(job.varied + (k * job.varied_step + source));
  return launch.factors ? number * __ldg(launch.factors + t) : number;
}

// Writes a varied cost or bound. `target` is as in Job::targets.
template <class Kind>
DEVICE void replace_number(const Kind& w, int target, double number) {
  if (target < w.n) w(COST, target) = w.sense * number;
  else if (target < w.n + w.total) w(LOWER, target - w.n) = number;
  else w(UPPER, target - w.n - w.total) = number;
}

// The difference is NaN where both bounds are the same infinity.
DEVICE bool are_crossed(double lower, double upper) { return !(upper - lower >= 0.0); }

// Whether a search can start with a variable's numbers.
DEVICE bool are_sound(double lower, double upper, double cost) {
  return !are_crossed(lower, upper) & is_finite(cost);
}
