// The simplex method's rules for one variable, in either precision. None is a collective.
#pragma once
#include "lp.cuh"

// Pricing for the dual method: how far x is below its bounds, or minus how far it is above them.
template <class Real>
DEVICE Real violation(Variable<Real> x, Real tol) {
  const Real below = x.low - x.value, above = x.value - x.high;
  return below > tol ? below : above > tol ? -above : Real(0);
}

// The ways in which a non-basic variable can move.
struct Freedom {
  bool rises, falls;
};

template <class Real>
DEVICE Freedom freedom(Variable<Real> x) {
  return {x.value < x.high, x.value > x.low};
}

// Pricing for the primal method: whether a variable could move the way that its reduced cost
// favours.
template <class Real>
DEVICE bool wrong_sign(Freedom x, Real reduced_cost, Real tol) {
  return ((reduced_cost < -tol) & x.rises) | ((reduced_cost > tol) & x.falls);
}

// A variable blocks after `to_bound / rate`. One that is masked out has rate 0.
template <class Real>
struct Ratio {
  Real to_bound, rate;

  // For Harris's first pass.
  DEVICE Real relaxed(Real tol) const { return fmax(to_bound + tol, Real(0.1) * tol); }
};

// Basic x, as it moves by `entry` for each unit of the step.
template <class Real>
DEVICE Ratio<Real> primal_ratio(Variable<Real> x, Real entry, Real min_pivot) {
  const Real to_bound = entry > 0 ? x.high - x.value : x.value - x.low;
  return {to_bound, fabs(entry) > min_pivot ? fabs(entry) : Real(0)};
}

// Non-basic x, as its reduced cost falls by `entry` for each unit of the step.
template <class Real>
DEVICE Ratio<Real> dual_ratio(Freedom x, Real reduced_cost, Real entry, Real min_pivot) {
  return {entry > 0 ? reduced_cost : -reduced_cost,
          wrong_sign(x, -entry, min_pivot) ? fabs(entry) : Real(0)};
}

template <class Real>
struct DualStart {
  Real value, working_dual;
};

// Gives non-basic x's reduced cost the sign of an optimum: by a move to the other bound, if that is
// within `range`, or else by a cost shift.
template <class Real>
DEVICE DualStart<Real> dual_start(Variable<Real> x, Real reduced_cost, Real tol, Real range) {
  if (!wrong_sign(freedom(x), reduced_cost, tol)) return {x.value, reduced_cost};
  if (x.high - x.low <= range) return {reduced_cost < 0 ? x.high : x.low, reduced_cost};
  return {x.value, x.value > x.low && x.value < x.high ? Real(0) : -reduced_cost};
}
