// The tableau, stored whole or through the basis inverse, and the refinement built on it.
// All functions are collectives (see team.cuh).
#pragma once
#include "../products.cuh"

// For the inverse form: variable v's entry in the tableau row whose multipliers are the rows of
// POINT. One thread computes it, skipping the zeros of a sparse shared matrix.
DEVICE double priced(const Work& w, const Job& job, int v) {
  if (v >= w.n) return -w(POINT, v);
  double total = 0.0;
  const bool sparse = job.sparse_starts != nullptr;
  const int end = sparse ? int(job.sparse_starts[v + 1]) : w.m;
#pragma unroll 1
  for (int k = sparse ? int(job.sparse_starts[v]) : 0; k < end; ++k) {
    const int i = sparse ? int(job.sparse_indices[k]) : k;
    const double y = w(POINT, w.n + i) * w.inv_scale(w.n + i);
    if (y != 0.0) total += y * (sparse ? job.sparse_values[k] : w.a(i, v));
  }
  return total * w(SCALE, v);
}

DEVICE double without_noise(const Work& w, double entry) {
  return fabs(entry) > DROP_SHARE * w.min_pivot ? entry : 0.0;
}

// Fills the first part of LINE. The inverse form leaves its own row r in the rows of POINT.
LARGE void fetch_row(const Work& w, const Job& job, int r) {
  if (w.revised) team::each(w.m, [&](int k) { w(POINT, w.n + k) = w.entry(r, k); });
  team::each(w.n, [&](int j) {
    w(LINE, j) = without_noise(w, w.revised ? priced(w, job, w.variable_at(j)) : w.entry(r, j));
  });
}

// Fills the second part of LINE.
LARGE void fetch_column(const Work& w, int q) {
  team::each(w.m, [&](int i) {
    double entry = 0.0;
    if (!w.revised) {
      entry = w.entry(i, q);
    } else if (const int v = w.variable_at(q); v >= w.n) {
      entry = -w.entry(i, v - w.n);
    } else {
#pragma unroll 1
      for (int k = 0; k < w.m; ++k) entry += w.entry(i, k) * w.scaled(k, v);
    }
    w(LINE, w.n + i) = without_noise(w, entry);
  });
}

// The rank-1 update, which swaps the variables of row r and column q. Both have been fetched. With
// both cleared, one outer product gives every entry. Only rows with an entry in column q change.
LARGE void exchange(Work& w, int r, int q) {
  constexpr int TOGETHER = 4;  // rows, so that a thread has several loads under way
  const int dead = w.revised ? -1 : q, span = w.span();
  const double factor = -1.0 / w(LINE, w.n + r);
  if (team::rank() == 0) {
    const int entering = w.variable_at(q), leaving = w.variable_at(w.n + r);
    w(VARIABLE_AT, q) = leaving, w(VARIABLE_AT, w.n + r) = entering;
  }
  team::share(span, [&](int j) { w.entry(r, j) = 0.0; });
  team::share(w.revised ? 0 : w.m, [&](int i) {
    if (i != r) w.entry(i, q) = 0.0;
  });
  const int count = make_list(w, w.m, [&](int i) { return !is_zero(w(LINE, w.n + i)); });
  const double* const row = w.revised ? &w(POINT, w.n) : &w(LINE, 0);
  const int widest = count < TOGETHER * team::WARPS ? TEAM_SIZE : team::LANES;
  const int bits = team::bits_for(min(span, widest));
  const int groups = TEAM_SIZE >> bits, lanes = 1 << bits;
#pragma unroll 1
  for (int first = team::rank() >> bits; first < count; first += TOGETHER * groups) {
    double* rows[TOGETHER];
    double u[TOGETHER], old[TOGETHER];
#pragma unroll
    for (int k = 0; k < TOGETHER; ++k) {
      const int i = w(LIST, first + k * groups < count ? first + k * groups : first);
      rows[k] = &w.entry(i, 0), u[k] = i == r ? factor : factor * w(LINE, w.n + i);
    }
#pragma unroll 1
    for (int j = team::rank() & (lanes - 1); j < span; j += lanes) {
      const double v = j == dead ? -1.0 : row[j * PITCH];
#pragma unroll
      for (int k = 0; k < TOGETHER; ++k) old[k] = rows[k][j * PITCH];
      // Past the end of the list, the first row gets the same number again.
#pragma unroll
      for (int k = 0; k < TOGETHER; ++k) rows[k][j * PITCH] = fma(u[k], v, old[k]);
    }
  }
  team::sync();
  ++w.age;
}

// Adds the tableau times the non-basic entries of SIZE to the basic entries of z. The basic
// entries of SIZE must be zero.
LARGE void add_columns(const Work& w, Vector z) {
  if (w.revised) {
    team::sum_lines(
        w.m, w.n, true,
        [&](int i, int j) {
          return Sum{is_zero(w(SIZE, j)) ? 0.0 : w.scaled(i, j) * w(SIZE, j), 0.0};
        },
        [&](int i, Sum s) { w(POINT, w.n + i) = s.value - w(SIZE, w.n + i); });
  }
  team::sum_lines(
      w.m, w.span(), PLACEMENT == IN_GLOBAL,
      [&](int i, int j) {
        return Sum{w.entry(i, j) * (w.revised ? w(POINT, w.n + j) : w(SIZE, w.variable_at(j))),
                   0.0};
      },
      [&](int i, Sum s) { w(z, w.variable_at(w.n + i)) += s.value; });
}

// Adds the basic entries of SIZE times the tableau to the non-basic entries of e.
LARGE void add_rows(const Work& w, const Job& job, Vector e) {
  team::sum_lines(
      w.span(), w.m, false,
      [&](int j, int i) { return Sum{w(SIZE, w.variable_at(w.n + i)) * w.entry(i, j), 0.0}; },
      [&](int j, Sum s) {
        if (w.revised) w(POINT, w.n + j) = s.value;
        else w(e, w.variable_at(j)) += s.value;
      });
  if (w.revised)
    team::each(w.n, [&](int j) { w(e, w.variable_at(j)) += priced(w, job, w.variable_at(j)); });
}

// Corrects the basic entries of a point or a ray against the data, keeping the non-basic ones.
LARGE void refine_values(const Work& w, Vector z) {
  find_value_errors(w, z);
  add_columns(w, z);
}

// Corrects the non-basic entries of some reduced costs, keeping the basic ones. Only REDUCED_COST
// includes the costs.
LARGE void refine_duals(const Work& w, const Job& job, Vector e) {
  find_dual_errors(w, e, e == REDUCED_COST);
  add_rows(w, job, e);
}

// Refines the ray in WORKING_DUAL: once or, with `rounding`, down to its smallest entries.
LARGE void refine_ray(const Work& w, const Job& job, bool farkas, double rounding) {
  double last = infinity();
#pragma unroll 1
  for (int pass = 0; pass < (rounding != 0.0 ? CORRECTIONS : 1); ++pass) {
    if (farkas) find_dual_errors(w, WORKING_DUAL, false, rounding);
    else find_value_errors(w, WORKING_DUAL, rounding);
    const double error = team::largest(w.total, 0.0, [&](int v) { return fabs(w(SIZE, v)); });
    if (!(error > 0.0 && error < last)) return;
    if (farkas) add_rows(w, job, WORKING_DUAL);
    else add_columns(w, WORKING_DUAL);
    last = error;
  }
}

// Recomputes the basic values and the reduced costs from the data, which ends any perturbation.
DEVICE void refresh(Work& w, const Job& job) {
  team::each(w.total, [&](int v) {
    w(REDUCED_COST, v) = 0.0;
    if (w.basic(v)) w(VALUE, v) = 0.0;
  });
#pragma unroll 1
  for (int pass = 0; pass < 3; ++pass) {
    refine_values(w, VALUE);
    refine_duals(w, job, REDUCED_COST);
  }
  w.needs_refresh = false;
}
