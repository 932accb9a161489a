// A QP's numbers and its first basis: an anchor's, or one that is built from the matrix.
#pragma once
#include "matrices.cuh"

// Reads and scales the bounds and any costs. False if some bounds are crossed.
DEVICE bool load_numbers(const Program& p, const Job& job, const Launch& launch, long long k,
                         bool has_costs) {
  const int n = p.n;
  team::each(p.total, [&](int v) {
    p[COSTS][v] = v < n ? job.c[k * job.c_step + v] : 0.0;
    p[LOWERS][v] =
        v < n ? job.lower[k * job.lower_step + v] : job.row_lower[k * job.row_lower_step + v - n];
    p[UPPERS][v] =
        v < n ? job.upper[k * job.upper_step + v] : job.row_upper[k * job.row_upper_step + v - n];
  });
  team::each(int(job.target_count), [&](int t) {
    const int place = int(job.targets[t]) - n;
    if (place >= 2 * p.total) return;
    const Doubles number = place < 0         ? p[COSTS] + (place + n)
                           : place < p.total ? p[LOWERS] + place
                                             : p[UPPERS] + (place - p.total);
    number[0] = varied_value(job, launch, k, t);
  });
  return !team::any(p.total, [&](int v) {
    const double scale = p[SCALES][v];
    p[COSTS][v] = has_costs ? p.cost(v) * scale * p.weight : 0.0;
    p[LOWERS][v] *= reciprocal(scale), p[UPPERS][v] *= reciprocal(scale);
    return are_crossed(p.lower(v), p.upper(v));
  });
}

// How an attempt begins, besides REBUILD and RESTART: from the job's basis, or as things stand.
constexpr int FROM_JOB = -1, AS_IS = -2;

// Pivots from the matrix toward the wanted sides. A singular basis is repaired. A cold start holds
// the equations, and loosens the columns that have zero inside their bounds.
DEVICE void install(Program& p, const signed char* given, bool is_cold, double flat) {
  const Doubles wanted = p[XY], wishes = p[PRODUCT];
  p.table = p.matrix, p.count = 0;
  team::each(p.total, [&](int k) {
    const double lower = p.lower(k), upper = p.upper(k);
    int side = (k < p.n ? lower < 0.0 && upper > 0.0 : lower < upper) ? BASIC : AT_ZERO;
    if (!is_cold) side = given ? given[k] : p.side(k);
    if (k >= p.n && !is_finite(lower) && !is_finite(upper)) side = BASIC;
    wanted[k] = side, p[DIAGONAL][k] = curvature_of(p, k), p[OUTPUTS][k] = 0.0;
    wishes[k] = k >= p.n                   ? 0.0
                : side == BASIC            ? 1.0
                : is_cold && lower < upper ? SPARE_COLUMN
                                           : 0.0;
    put_on(p, k, k < p.n ? AT_ZERO : BASIC, 0);
  });
  // First each row changes places with a column. Then come the columns that have curvature.
#pragma unroll 1
  for (int row = p.n; row < 2 * p.total; ++row) {
    int k = row, j = -1;
    if (row < p.total && wanted[row] == BASIC) continue;
    if (row >= p.total) {
      k = team::best(p.n, [&](int i) {
        return wishes[i] == 1.0 && !p.is_loose(i) && p[DIAGONAL][i] > flat ? p[DIAGONAL][i] : -1.0;
      });
      if (k < 0) break;
    }
    const Doubles a = first_column(p, k);
    if (row < p.total) {
      j = team::best(p.n, [&](int i) {
        return p.is_loose(i) || wishes[i] == 0.0 ? -1.0 : fabs(a[i]) * wishes[i];
      });
      if (j >= 0 && !(fabs(a[j]) > INSTALLED_PIVOT)) j = -1;
      if (j >= 0) fetch_column(p, j, p.appended(p.count + 1));
    }
    if (row < p.total ? j >= 0 : a[k] > flat)
      pivot(p, {k, true}, {j, true}, 0.0);
    else
      team::each(1, [&](int) { wishes[k] = 0.0; });
  }
  team::each(p.total, [&](int k) {
    const int side =
        p.is_loose(k) ? BASIC : possible_side(p, k, wanted[k] == BASIC ? AT_ZERO : int(wanted[k]));
    put_on(p, k, side, p[SIDES][k] & Program::TURNED);
    p[CHANGE][k] = p[INPUTS][k], p[OUTPUTS][k] = 0.0;
  });
  p.age = 0;
  add_image(p, p[OUTPUTS]);
}

// An anchor's words: its weight and its matrix's `nonzeros`, its sides, its first vectors, its
// table, its matrix, and that one's non-zeros. Teams of one thread have no anchors.
struct AnchorWords {
  double* first;
  int length, total;
  DEVICE Doubles sides() const { return {first + length}; }
  DEVICE Doubles part(int which) const { return sides() + (1 + which) * length; }
  DEVICE Doubles table() const { return part(ANCHOR_PARTS); }
  DEVICE Doubles matrix() const { return table() + total * length; }
};

DEVICE void store_anchor(Program& p, AnchorWords anchor) {
  fold(p, anchor.table());
  team::each(p.total, [&](int k) {
    for (int i = 0; i < p.total; ++i)
      anchor.matrix()[i * p.length + k] = p.matrix[i * p.length + k];
    for (int which = 0; which < ANCHOR_PARTS; ++which) anchor.part(which)[k] = p[Part(which)][k];
    anchor.sides()[k] = p.side(k);
  });
  p.matrix = anchor.matrix();
  list_nonzeros(p);
  if (team::rank() == 0) anchor.first[0] = p.weight, anchor.first[1] = p.nonzeros;
}

DEVICE void take_anchors_scales(Program& p, AnchorWords anchor) {
  p.weight = anchor.first[0], p.nonzeros = int(anchor.first[1]), p.matrix = anchor.matrix();
  team::each(p.total, [&](int k) { p[SCALES][k] = anchor.part(SCALES)[k]; });
}

DEVICE void start_from_anchor(Program& p, AnchorWords anchor) {
  p.table = anchor.table(), p.count = p.age = 0;
  team::each(p.total, [&](int k) { put_on(p, k, possible_side(p, k, int(anchor.sides()[k])), 0); });
  const int count =
      list_multiples(p, p.total, [&](int k) { return p[INPUTS][k] - anchor.part(INPUTS)[k]; });
  team::share(p.total, [&](int k) { p[DIAGONAL][k] = anchor.part(DIAGONAL)[k]; });
  combine_into(p, p[OUTPUTS], count, p.table, [&](int k) { return anchor.part(OUTPUTS)[k]; });
}
