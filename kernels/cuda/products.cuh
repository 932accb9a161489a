// Products with the caller's matrix, and the errors that they show. They skip the zeros of the
// vector, which at a vertex are most of it. All functions are collectives (see team.cuh).
#pragma once
#include "work.cuh"

// Sets the rows of a vector to A times its columns and, if `sized`, the rows of SIZE.
LARGE void multiply(const Work& w, Vector x, bool sized = true) {
  const int count = make_list(w, w.n, [&](int j) { return !is_zero(w(x, j)); });
  team::sum_lines(
      w.m, count, true, [&](int i, int t) { return product(w.a(i, w(LIST, t)), w(x, w(LIST, t))); },
      [&](int i, Sum s) {
        w(x, w.n + i) = s.value;
        if (sized) w(SIZE, w.n + i) = s.size;
      });
}

// Sets the columns of DUALS to c - y A, or without `costs` to -y A, where y is its rows. If
// `sized`, sets those of SIZE.
LARGE void multiply_transposed(const Work& w, bool costs, bool sized = true) {
  const int count = make_list(w, w.m, [&](int i) { return !is_zero(w(DUALS, w.n + i)); });
  team::sum_lines(
      w.n, count, false,
      [&](int j, int t) { return product(w.a(w(LIST, t), j), -w(DUALS, w.n + w(LIST, t))); },
      [&](int j, Sum s) {
        if (costs) s = s + term(w(COST, j));
        w(DUALS, j) = s.value;
        if (sized) w(SIZE, j) = s.size;
      });
}

DEVICE double least_scaled_entry(const Work& w) {
  return team::smallest(w.m * w.n, [&](int e) {
    return is_zero(w.matrix[e]) ? infinity() : fabs(w.scaled(e / w.n, e % w.n));
  });
}

// Zero if `rounding` of the terms explains an error, so that the noise of large rows or columns
// stays out of small ones.
DEVICE double if_visible(double error, double terms, double rounding) {
  return rounding != 0.0 && fabs(error) <= rounding * terms + FAINT_ERROR ? 0.0 : error;
}

// The first half of refining a point or a ray. Corrects its basic rows, and leaves the errors of
// the others in SIZE. The tableau's columns, weighted by those, correct the rest.
DEVICE void find_value_errors(const Work& w, Vector z, double rounding = 0.0) {
  team::each(w.n, [&](int j) { w(POINT, j) = w(z, j) * w(SCALE, j), w(SIZE, j) = 0.0; });
  multiply(w, POINT, rounding != 0.0);
  team::each(w.m, [&](int i) {
    const int v = w.n + i;
    const double actual = w(POINT, v) * w.inv_scale(v);
    if (w.basic(v)) w(z, v) = actual;
    w(SIZE, v) = if_visible(w(z, v) - actual, w(SIZE, v) * w.inv_scale(v), rounding);
  });
}

// The first half of refining reduced costs: the non-basic columns are corrected, and the errors of
// the basic ones are weights for the tableau's rows.
DEVICE void find_dual_errors(const Work& w, Vector e, bool costs, double rounding = 0.0) {
  team::each(w.m, [&](int i) {
    w(DUALS, w.n + i) = w(e, w.n + i) * w.inv_scale(w.n + i), w(SIZE, w.n + i) = 0.0;
  });
  multiply_transposed(w, costs, rounding != 0.0);
  team::each(w.n, [&](int j) {
    const double actual = w(DUALS, j) * w(SCALE, j);
    if (!w.basic(j)) w(e, j) = actual;
    w(SIZE, j) = if_visible(actual - w(e, j), w(SIZE, j) * w(SCALE, j), rounding);
  });
}
