// The simplex method's rules for one variable, in either precision. None is a collective.
#pragma once
#include "work.cuh"

// Pricing for the dual method: how far x is below its bounds, or minus how far it is above them.
template <class Real>
DEVICE Real violation(Variable<Real> x, Real slack) {
  const Real below = x.low - x.value, above = x.value - x.high;
  return below > slack ? below : above > slack ? -above : Real(0);
}

// The ways in which a non-basic variable can move.
struct Freedom {
  bool rises, falls;
};

template <class Real>
DEVICE Freedom freedom(Variable<Real> x) {
  return {x.value < x.high, x.value > x.low};
}

// Pricing for the primal method: whether a variable could move the way that its price favours.
template <class Real>
DEVICE bool wrong_sign(Freedom x, Real price, Real slack) {
  return ((price < -slack) & x.rises) | ((price > slack) & x.falls);
}

// A variable blocks after `room / rate`. One that is masked out has rate 0.
template <class Real>
struct Ratio {
  Real room, rate;

  // For Harris's first pass.
  DEVICE Real loose_room(Real slack) const { return fmax(room + slack, Real(0.1) * slack); }
};

// Basic x, as it moves by `entry` for each unit of the step.
template <class Real>
DEVICE Ratio<Real> primal_ratio(Variable<Real> x, Real entry, Real min_pivot) {
  const Real room = entry > 0 ? x.high - x.value : x.value - x.low;
  return {room, fabs(entry) > min_pivot ? fabs(entry) : Real(0)};
}

// Non-basic x, as its price falls by `entry` for each unit of the step.
template <class Real>
DEVICE Ratio<Real> dual_ratio(Freedom x, Real price, Real entry, Real min_pivot) {
  return {entry > 0 ? price : -price, wrong_sign(x, -entry, min_pivot) ? fabs(entry) : Real(0)};
}

template <class Real>
struct DualStart {
  Real value, guide;
};

// Gives non-basic x's price the sign of an optimum: by a move to the other bound, if that is within
// `range`, or else by a cost shift.
template <class Real>
DEVICE DualStart<Real> dual_start(Variable<Real> x, Real price, Real slack, Real range) {
  if (!wrong_sign(freedom(x), price, slack)) return {x.value, price};
  if (x.high - x.low <= range) return {price < 0 ? x.high : x.low, price};
  return {x.value, x.value > x.low && x.value < x.high ? Real(0) : -price};
}
