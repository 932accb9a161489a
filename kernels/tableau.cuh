// The tableau, stored whole or through the basis inverse, and the refinement built on it.
// All functions are collectives (see team.cuh).
#pragma once
#include "work.cuh"

// Sets the rows of a vector to A times its columns, and the rows of SIZE.
DEVICE void multiply(const Work& w, Vector x) {
  team::sum_lines(
      w.m, w.n, true, team::Always{},
      [&](int i, int j) { return term(w(x, j) != 0.0 ? w.a(i, j) * w(x, j) : 0.0); },
      [&](int i, Sum s) { w(x, w.n + i) = s.value, w(SIZE, w.n + i) = s.size; });
}

// Sets the columns of REDUCED to cost_share * c - y A, where y is its rows, and those of SIZE.
DEVICE void multiply_transposed(const Work& w, double cost_share) {
  team::sum_lines(
      w.n, w.m, false, team::Always{},
      [&](int j, int i) {
        const double y = w(REDUCED, w.n + i);
        return term(y != 0.0 ? -y * w.a(i, j) : 0.0);
      },
      [&](int j, Sum s) {
        s = s + term(cost_share * w(COST, j));
        w(REDUCED, j) = s.value, w(SIZE, j) = s.size;
      });
}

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
    const double y = w(POINT, w.n + i) * w.inverse(w.n + i);
    if (y != 0.0) total += y * (sparse ? job.sparse_values[k] : w.a(i, v));
  }
  return total * w(SCALE, v);
}

DEVICE double without_noise(const Work& w, double entry) {
  return fabs(entry) > DROP_SHARE * w.min_pivot ? entry : 0.0;
}

// Fills the first part of LINE. The inverse form leaves its own row r in the rows of POINT.
DEVICE void fetch_row(const Work& w, const Job& job, int r) {
  if (w.revised) team::each(w.m, [&](int k) { w(POINT, w.n + k) = w.entry(r, k); });
  team::each(w.n, [&](int j) {
    w(LINE, j) = without_noise(w, w.revised ? priced(w, job, w.label(j)) : w.entry(r, j));
  });
}

// Fills the second part of LINE.
DEVICE void fetch_column(const Work& w, int q) {
  team::each(w.m, [&](int i) {
    double entry = 0.0;
    if (!w.revised) {
      entry = w.entry(i, q);
    } else if (const int v = w.label(q); v >= w.n) {
      entry = -w.entry(i, v - w.n);
    } else {
#pragma unroll 1
      for (int k = 0; k < w.m; ++k) entry += w.entry(i, k) * w.scaled(k, v);
    }
    w(LINE, w.n + i) = without_noise(w, entry);
  });
}

// The rank-1 update, which swaps the variables of row r and column q. Both have been fetched.
DEVICE void exchange(Work& w, int r, int q) {
  const int dead = w.revised ? -1 : q;
  const double factor = -1.0 / w(LINE, w.n + r);
  if (team::rank() == 0) {
    const int entering = w.label(q), leaving = w.label(w.n + r);
    w.set_label(q, leaving), w.set_label(w.n + r, entering);
  }
  team::each_entry(
      w.m, w.span(), [&](int i) { return w(LINE, w.n + i) != 0.0; },
      [&](int i, int j) {
        const double u = i == r ? factor : factor * w(LINE, w.n + i);
        const double v = j == dead ? -1.0 : w.revised ? w(POINT, w.n + j) : w(LINE, j);
        w.entry(i, j) = fma(u, v, i == r || j == dead ? 0.0 : w.entry(i, j));
      });
  ++w.age;
}

// Adds the tableau times the non-basic entries of SIZE to the basic entries of z. The basic
// entries of SIZE must be zero.
DEVICE void add_columns(const Work& w, Vector z) {
  if (w.revised) {
    team::sum_lines(
        w.m, w.n, true, team::Always{},
        [&](int i, int j) { return term(w(SIZE, j) != 0.0 ? w.scaled(i, j) * w(SIZE, j) : 0.0); },
        [&](int i, Sum s) { w(POINT, w.n + i) = s.value - w(SIZE, w.n + i); });
  }
  team::sum_lines(
      w.m, w.span(), PLACEMENT == IN_GLOBAL, team::Always{},
      [&](int i, int j) {
        return term(w.entry(i, j) * (w.revised ? w(POINT, w.n + j) : w(SIZE, w.label(j))));
      },
      [&](int i, Sum s) { w(z, w.label(w.n + i)) += s.value; });
}

// Adds the basic entries of SIZE times the tableau to the non-basic entries of e.
DEVICE void add_rows(const Work& w, const Job& job, Vector e) {
  team::sum_lines(
      w.span(), w.m, false, team::Always{},
      [&](int j, int i) { return term(w(SIZE, w.label(w.n + i)) * w.entry(i, j)); },
      [&](int j, Sum s) {
        if (w.revised) w(POINT, w.n + j) = s.value;
        else w(e, w.label(j)) += s.value;
      });
  if (w.revised) team::each(w.n, [&](int j) { w(e, w.label(j)) += priced(w, job, w.label(j)); });
}

// Corrects the basic entries of a point or a ray against the data, keeping the non-basic ones.
DEVICE void refine_values(const Work& w, Vector z) {
  team::each(w.n, [&](int j) { w(POINT, j) = w(z, j) * w(SCALE, j); });
  multiply(w, POINT);
  team::each(w.total, [&](int v) {
    const double actual = w(POINT, v) * w.inverse(v);
    if (w.basic(v)) w(z, v) = actual;
    w(SIZE, v) = w(z, v) - actual;
  });
  add_columns(w, z);
}

// Corrects the non-basic entries of some reduced costs, keeping the basic ones.
DEVICE void refine_prices(const Work& w, const Job& job, Vector e, double cost_share) {
  team::each(w.m, [&](int i) { w(REDUCED, w.n + i) = w(e, w.n + i) * w.inverse(w.n + i); });
  multiply_transposed(w, cost_share);
  team::each(w.total, [&](int v) {
    const double actual = w(REDUCED, v) * w(SCALE, v);
    if (!w.basic(v)) w(e, v) = actual;
    w(SIZE, v) = actual - w(e, v);
  });
  add_rows(w, job, e);
}

// Recomputes the basic values and the prices from the data, which ends any perturbation.
DEVICE void refresh(Work& w, const Job& job) {
  team::each(w.total, [&](int v) {
    w(PRICE, v) = 0.0;
    if (w.basic(v)) w(VALUE, v) = 0.0;
  });
#pragma unroll 1
  for (int pass = 0; pass < 3; ++pass) {
    refine_values(w, VALUE);
    refine_prices(w, job, PRICE, 1.0);
  }
  w.perturbed = false;
}
