// One team's memory and the state of its search.
//
// Variables are numbered with the n columns first and then the m rows. Positions are numbered
// alike: the tableau's n columns (non-basic), then its m rows (basic).
#pragma once
#include "job.cuh"
#include "team.cuh"

// The vectors, each n + m long and by variable unless it says otherwise.
enum Vector {
  LABEL,  // by position: the variable there
  SIDE,   // BASIC or not; while a basis is being installed, the wanted code
  LOWER,  // these three are in the caller's units, and the costs are a minimisation's
  UPPER,
  COST,
  SCALE,  // a variable is SCALE times its scaled value
  VALUE,  // these three are scaled
  PRICE,
  GUIDE,    // the prices that steer the dual method or phase 1; in the end, a ray
  LINE,     // by position: the pivot's row, then its column
  NORM,     // by position: the weights for pricing
  POINT,    // these three hold the certificate, in the caller's units, and serve as scratch space
  REDUCED,
  SIZE,
  MOVED,      // how far the tolerance has moved a column's cost or a row's bounds, scaled
  OWN_TERMS,  // what a column's or row's terms add to its size
  VECTORS
};
static_assert(VECTORS == VECTOR_COUNT, "the host sizes the workspace");

// Where each thread is a team, the 32 workspaces of a warp are interleaved word by word, so that
// their accesses coalesce and share no bank.
constexpr int PITCH = TEAM_SIZE == 1 ? team::WARP : 1;

#if PLACEMENT == IN_SHARED
using Offset = int;
#else
using Offset = long long;
#endif

// The reciprocal of a power of two.
DEVICE double reciprocal(double x) {
  return __longlong_as_double(0x7fe0000000000000LL - __double_as_longlong(x));
}

// All threads of a team hold the same copy of this, in registers.
struct Work {
  int m, n, total, stride;
  bool revised;  // whether `table` is minus the basis inverse, not the tableau
  double *vectors, *table;
  const double* matrix;
  const double* anchor;  // an anchor whose table has yet to be copied, or null

  int rule, steps, step_limit, stalled, age;
  bool perturbed, careful;
  double sense, bound_unit, cost_unit, largest_cost, bound_slack, cost_slack, min_pivot;
  double least_bound, least_cost;  // the smallest that are not zero, scaled
  double spent_on_rows, spent_on_columns;  // the largest share of its size that one has moved
  double residual, objective;

  DEVICE double& operator()(Vector which, int v) const {
    return vectors[Offset(which * total + v) * PITCH];
  }
  DEVICE double& entry(int i, int j) const { return table[(Offset(i) * stride + j) * PITCH]; }
  DEVICE int span() const { return revised ? m : n; }
  DEVICE double a(int i, int j) const { return matrix[i * n + j]; }

  DEVICE int label(int p) const { return int(__double_as_longlong((*this)(LABEL, p))); }
  DEVICE void set_label(int p, int v) const { (*this)(LABEL, p) = __longlong_as_double(v); }
  DEVICE bool basic(int v) const { return (*this)(SIDE, v) == BASIC; }
  DEVICE double inverse(int v) const { return reciprocal((*this)(SCALE, v)); }
  DEVICE double low(int v) const { return (*this)(LOWER, v) * inverse(v); }
  DEVICE double high(int v) const { return (*this)(UPPER, v) * inverse(v); }
  DEVICE double scaled(int i, int j) const { return a(i, j) * (*this)(SCALE, j) * inverse(n + i); }
  // The bound that stops variable v from moving the way of `sign`, in the caller's units.
  DEVICE double bound(int v, double sign) const { return (*this)(sign > 0.0 ? UPPER : LOWER, v); }
};

DEVICE double* global_words(const Launch& launch, int* lane) {
  const long long thread = (long long)blockIdx.x * blockDim.x + threadIdx.x;
  const long long member = thread / TEAM_SIZE;
  *lane = int(member % PITCH);
  return launch.workspace + (member - *lane) * launch.global_size;
}

// A team's words: its vectors, its table, and last a copy of A if coefficients vary. The
// placement says how many of the first two are in shared memory.
DEVICE Work place_work(const Job& job, const Launch& launch) {
  Work w{};
  w.m = int(job.m), w.n = int(job.n), w.total = w.m + w.n, w.stride = int(launch.stride);
  w.revised = job.method == REVISED;
  int lane;
  double* const far = global_words(launch, &lane) + lane;
  const int first = int(threadIdx.x) / TEAM_SIZE - lane;
  double* const near = shared_words + (SCRATCH_WORDS + first * int(launch.shared_size) + lane);
  w.vectors = PLACEMENT == IN_SHARED ? near : far;
  w.table = PLACEMENT == TABLE_IN_SHARED ? near : w.vectors + Offset(VECTORS * w.total) * PITCH;
  return w;
}

// The private copy of A is contiguous even where the rest is interleaved.
DEVICE double* own_matrix(const Work& w, const Launch& launch) {
  int lane;
  double* const words = global_words(launch, &lane);
  return words + launch.global_size * PITCH - (long long)(lane + 1) * w.m * w.n;
}
