// What a line's own numbers add to its leeway: noise, and the last digits of coarse numbers.
// All functions that take a Work and no index are collectives (see team.cuh).
#pragma once
#include "../leeway.cuh"
#include "../work.cuh"

// A variable's share in one line of the table of digits.
DEVICE double share_of(const Work& w, const Job& job, int line, int v) {
  return job.digits ? job.digits[line * w.total + v] : 0.0;
}

DEVICE double last_digits(double number, double share) {
  return rint(number) != number ? fabs(number) * share : 0.0;
}

// The LP's largest bound, `scaled` or not, but for those that are far and allow zero.
DEVICE double ordinary_bound(const Work& w, bool scaled) {
  const auto near = [](double bound) { return fabs(bound) < ORDINARY_BOUND ? fabs(bound) : 0.0; };
  return team::largest(w.total, 0.0, [&](int v) {
    const double lower = w.lower(v), upper = w.upper(v);
    const double size = fmax(fmax(near(lower), near(upper)), fmax(lower, -upper));
    return scaled ? size * w.inv_scale(v) : size;
  });
}

// The conflict that counts as none, in the caller's units and scaled.
struct Noise {
  double plain, scaled;
};

DEVICE Noise measure_noise(const Work& w, const Attempt& attempt) {
  const double plain = fmin(ordinary_bound(w, false), 1.0);
  return {attempt.negligible * plain, attempt.negligible * ordinary_bound(w, true)};
}

// A variable's value at POINT. One that is past a bound counts as held there.
DEVICE double point_within_bounds(const Work& w, int v) {
  return fmin(fmax(w(POINT, v), w.lower(v)), w.upper(v));
}

// What the last digits of coarse numbers come to in a line, at POINT or DUALS.
LARGE double coarse_digits(const Work& w, const Job& job, int v) {
  const bool is_row = v >= w.n;
  const auto of_bound = [&](int u, bool is_lower) {
    const double share = share_of(w, job, is_lower ? LOWER_DIGITS : UPPER_DIGITS, u);
    return last_digits(is_lower ? w.lower(u) : w.upper(u), share);
  };
  double total = is_row ? of_bound(v, w(POINT, v) - w.lower(v) <= w.upper(v) - w(POINT, v))
                        : last_digits(w.cost(v), share_of(w, job, COST_DIGITS, v));
#pragma unroll 1
  for (int other = is_row ? 0 : w.n; other < (is_row ? w.n : w.total); ++other) {
    const double entry = w.a(max(v, other) - w.n, min(v, other));
    const double number = is_row ? point_within_bounds(w, other) : w(DUALS, other);
    const double share =
        fmin(share_of(w, job, MATRIX_DIGITS, v), share_of(w, job, MATRIX_DIGITS, other));
    total += last_digits(entry, share) * fabs(number);
    if (is_row && (number == w.lower(other) || number == w.upper(other))) {
      total += of_bound(other, number == w.lower(other)) * fabs(entry);
    }
  }
  return total;
}

// The noise that a row's own bound, and the bounds that hold its columns, can account for.
DEVICE double noise_in_row(const Work& w, Noise noise, int v) {
  const double most = fmin(noise.plain, noise.scaled * w.scale(v));
  const bool is_lower = w(POINT, v) - w.lower(v) <= w.upper(v) - w(POINT, v);
  double given = fabs(is_lower ? w.lower(v) : w.upper(v));
#pragma unroll 1
  for (int j = 0; j < w.n && 2.0 * given < most; ++j) {
    const double x = point_within_bounds(w, j);
    if (x == w.lower(j) || x == w.upper(j)) given += fabs(w.a(v - w.n, j) * x);
  }
  return fmin(2.0 * given, most);
}

// A line's leeway, at POINT or DUALS.
DEVICE double leeway(const Work& w, const Job& job, const Attempt& attempt, Noise noise, int v,
                     double terms) {
  double size = terms + fabs(w.cost(v)), spare = job.digits ? coarse_digits(w, job, v) : 0.0;
  if (v >= w.n) {
    size += fabs(point_within_bounds(w, v));
    spare += noise_in_row(w, noise, v);
  }
  return leeway_of(size, spare, attempt);
}

// Joins the bounds that cross by no more than is excused. False if the LP is still not sound.
DEVICE bool uncross(const Work& w, const Job& job, const Attempt& attempt) {
  const double noise = attempt.negligible * fmin(ordinary_bound(w, false), 1.0);
  team::each(w.total, [&](int v) {
    const double lower = w.lower(v), upper = w.upper(v);
    double most = noise;
    most += last_digits(lower, attempt.rounding + share_of(w, job, LOWER_DIGITS, v));
    most += last_digits(upper, attempt.rounding + share_of(w, job, UPPER_DIGITS, v));
    if (v >= w.n) most += attempt.margin * fmin(fabs(lower) + fabs(upper), MOST_SIZE);
    if (lower > upper && lower - upper <= most) {
      w(LOWER, v) = w(UPPER, v) = rint(lower) == lower ? lower : upper;
    }
  });
  return !team::any(w.total, [&](int v) { return !are_sound(w.lower(v), w.upper(v), w.cost(v)); });
}
