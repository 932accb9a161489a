// From the caller's Q and A to the scaled matrix [Q -A'; -A 0], and products with that.
#pragma once
#include "tableau.cuh"

// Fills the own matrix, without scaling it.
DEVICE void load_matrix(Program& p, const Job& job, const Launch& launch, long long k,
                        double sense) {
  const double *const Q = job.Q + k * job.Q_step, *const A = job.A + k * job.A_step;
  const int n = p.n, first = n + 2 * p.total;
  p.matrix = p.own_matrix(), p.nonzeros = 0;
  team::each(p.total, [&](int j) {
#pragma unroll 2
    for (int i = 0; i < p.total; ++i) {
      double entry = 0.0;
      if (i < n && j < n)
        entry = 0.5 * sense * Q[i * n + j] + 0.5 * sense * Q[j * n + i];
      else if (i < n || j < n)
        entry = -A[(max(i, j) - n) * n + min(i, j)];
      p.matrix[i * p.length + j] = entry;
    }
  });
  team::each(int(job.target_count), [&](int t) {
    if (const int place = int(job.targets[t]) - first; place >= 0) {
      const int i = n + place / n, j = place % n;
      p.matrix[i * p.length + j] = p.matrix[j * p.length + i] = -varied_value(job, launch, k, t);
    }
  });
}

DEVICE double curvature_of(const Program& p, int j) { return p.matrix[j * (p.length + 1)]; }

// Tries to factorise Q with its diagonal raised. The own table is used up.
DEVICE bool is_convex(const Program& p, double digits) {
  const Doubles factors = p.own_table(), inverses = p[CHANGE];
  const double largest = team::largest(p.n, 0.0, [&](int j) { return curvature_of(p, j); });
  const double floor = CONVEX_FLOOR * largest + 1e-300, share = CONVEX_SHARE + p.n * digits;
  bool is_wrong = false;
#pragma unroll 1
  for (int j = 0; j < p.n; ++j) {
    const int count =
        list_multiples(p, j, [&](int t) { return -factors[t * p.length + j] * inverses[t]; });
    const Doubles given = p.matrix + j * (p.length + 1), row = factors + j * (p.length + 1);
    const auto put = [&](int e, double entry) {
      row[e] = entry;
      if (e > 0) return;
      const double raised = entry + share * given[0] + floor;
      inverses[j] = 1.0 / raised, is_wrong |= !(raised > 0.0);
    };
    combine(p, count, factors + j, p.n - j, [&](int e) { return given[e]; }, put);
    team::sync();
  }
  return !team::any(is_wrong);
}

// The power of two that brings a magnitude with this key to between 1 and 2.
DEVICE double inverse_power(int key) { return key ? power_of_two(1023 - (key >> 20)) : 1.0; }

// Scaling sees the root of Q's diagonal as one more row, which is line `total`, and keeps it in XY.
DEVICE double scaling_entry(const Program& p, int row, int column) {
  return row < p.total ? p.matrix[column * p.length + row] : p[XY][column];
}

// Sets the shifts of the columns' exponents in TERMS. Each pass brings the mean exponent of each
// row to zero, and then that of each column. Dust is left out.
DEVICE void shift_columns(const Program& p, int passes) {
  const Doubles shifts = p[TERMS], dust = p[PRODUCT];
  const auto add = [&](int row, int column, int other, float& sum, int& count) {
    const double entry = scaling_entry(p, row, column);
    if (fabs(entry) > dust[row]) sum += exponent(entry) + float(shifts[other]), ++count;
  };
#pragma unroll 1
  for (int pass = 0; pass < passes; ++pass) {
    team::each(p.m + 1, [&](int i) {
      float sum = 0;
      int row = p.n + i, count = 0, most = 0;
      for (int j = 0; j < p.n; ++j) most = max(most, size_key(scaling_entry(p, row, j)));
      dust[row] = DUST * from_key(most);
      for (int j = 0; j < p.n; ++j) add(row, j, j, sum, count);
      shifts[row] = -quotient(sum, float(max(count, 1)));
    });
    team::each(p.n, [&](int j) {
      float sum = 0;
      int count = 0;
      for (int row = p.n; row <= p.total; ++row) add(row, j, row, sum, count);
      shifts[j] = -quotient(sum, float(max(count, 1)));
    });
  }
}

// Scales the own matrix by powers of two. `passes` is as in QuadraticAttempt.
DEVICE void scale_matrix(Program& p, int passes, double sense) {
  const Doubles scales = p[SCALES], roots = p[XY], shifts = p[TERMS];
  const double least =
      DUST * DUST * team::largest(p.n, 0.0, [&](int j) { return curvature_of(p, j); });
  int sum = 0, curved = 0;
  team::share(p.n, [&](int j) {
    const int half = exponent(curvature_of(p, j)) >> 1;
    roots[j] = curvature_of(p, j) > least ? power_of_two(half) : 0.0;
    if (!is_zero(roots[j])) sum += half, ++curved;
  });
  team::add_up(sum, curved);
  team::each(p.n, [&](int j) {
    shifts[j] = is_zero(roots[j]) ? -sum / max(curved, 1) : -exponent(roots[j]);
  });
  shift_columns(p, passes < 0 && curved == p.n ? 0 : max(passes, -passes));
  team::each(p.n, [&](int j) { scales[j] = power_of_two(int(rint(shifts[j]))); });
  team::each(p.m + 1, [&](int i) {
    int most = 0;
    for (int j = 0; j < p.n; ++j)
      most = max(most, size_key(scaling_entry(p, p.n + i, j) * scales[j]));
    shifts[p.n + i] = inverse_power(most), scales[p.n + i] = reciprocal(inverse_power(most));
  });
  const double weight = shifts[p.total] * shifts[p.total];
  team::each(p.n, [&](int j) {
    int most = 0;
    for (int row = p.n; row <= p.total; ++row)
      most = max(most, size_key(scaling_entry(p, row, j) * shifts[row]));
    if (most) scales[j] = inverse_power(most);
  });
  team::each(p.total, [&](int j) {
    for (int i = 0; i < (j < p.n ? p.total : p.n); ++i) {
      const double factor = max(i, j) < p.n ? weight * scales[max(i, j)] : shifts[max(i, j)];
      p.matrix[i * p.length + j] *= factor * scales[min(i, j)];
    }
  });
  p.weight = sense * weight;
}

// An anchor lists its matrix's non-zeros after the matrix, if no line has more than this many.
// Entry e of every line comes first, and then where each of those is.
DEVICE int most_listed(const Program& p) { return p.total / SPARSE_ONE_IN; }
DEVICE Doubles listed_entries(const Program& p, int e) {
  return p.matrix + (p.total + 2 * e) * p.length;
}
DEVICE int* listed_places(const Program& p, int e) {
  return reinterpret_cast<int*>((listed_entries(p, e) + p.length).first);
}

DEVICE void list_nonzeros(Program& p) {
  int most = 0;
  team::share(p.total, [&](int k) {
    int count = 0;
    const auto put = [&](double entry, int place) {
      if (count < most_listed(p))
        listed_entries(p, count)[k] = entry, listed_places(p, count)[k] = place;
      ++count;
    };
    for (int i = 0; i < p.total; ++i)
      if (const double entry = p.matrix[i * p.length + k]; !is_zero(entry)) put(entry, i);
    most = max(most, count);
    while (count < most_listed(p)) put(0.0, k);
  });
  team::keep_highest(most);
  p.nonzeros = most <= most_listed(p) ? most : 0;
}

// Sets PRODUCT and TERMS from XY.
DEVICE void multiply(const Program& p) {
  const int count = p.nonzeros ? 0 : list_multiples(p, p.total, [&](int k) { return p[XY][k]; });
  team::each(p.total, [&](int k) {
    Sum sum{};
#pragma unroll 2
    for (int e = 0; e < p.nonzeros; ++e)
      sum = sum + product(listed_entries(p, e)[k], p[XY][listed_places(p, e)[k]]);
#pragma unroll 4
    for (int e = 0; e < count; ++e) sum = sum + product(p[FACTORS][e], p.matrix[p[LISTED][e] + k]);
    p[PRODUCT][k] = sum.value, p[TERMS][k] = sum.size;
  });
}

// One pass of iterative refinement, of the outputs or, for a `pair` that is not negative, of its
// column. Returns whether the tableau has drifted.
DEVICE bool refine(const Program& p, int pair, Doubles outputs) {
  const auto input = [&](int k) { return pair < 0 ? p[INPUTS][k] : double(k == pair); };
  const auto differs = [&](int k) {
    return p.is_loose(k) == (k < p.n);
  };  // from the matrix's basis
  team::each(p.total, [&](int k) {
    p[XY][k] = !differs(k) ? input(k) : k < p.n ? -outputs[k] : outputs[k];
  });
  multiply(p);
  team::each(p.total, [&](int k) {
    const double actual = p[PRODUCT][k];
    p[CHANGE][k] = differs(k) ? input(k) + (k < p.n ? -actual : actual) : 0.0;
    p[PRODUCT][k] = differs(k) ? 0.0 : actual - outputs[k];
  });
  add_image(p, p[PRODUCT]);
  int error = 0, largest = size_key(1.0);
  team::share(p.total, [&](int k) {
    const double refined = outputs[k] + p[PRODUCT][k];
    outputs[k] = fabs(refined) < VANISHED * fabs(outputs[k]) ? 0.0 : refined;
    error = max(error, size_key(p[PRODUCT][k])), largest = max(largest, size_key(refined));
  });
  team::keep_highest(error, largest);
  return !(from_key(error) <= COLUMN_DRIFT * from_key(largest)) && p.age >= MIN_AGE;
}
