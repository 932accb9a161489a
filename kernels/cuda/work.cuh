// One team's memory and the state of its search.
//
// Variables are numbered with the n columns first and then the m rows. Positions are numbered
// alike: the tableau's n columns (non-basic), then its m rows (basic).
#pragma once
#include "job.cuh"
#include "lines.cuh"

// The vectors, each n + m long and by variable unless it says otherwise. A kernel has the first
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
  OWN_TERMS,     // what a column's or row's terms add to its size
};

// The vectors of integers.
enum Indices {
  VARIABLE_AT,  // by position: the variable there
  SIDE,   // BASIC or not; while a basis is being installed, the wanted code
  LIST,   // scratch space
};
static_assert(LIST + 1 == INDICES_COUNT, "the host sizes the workspace");

// Where each thread is a team, the 32 workspaces of a warp are interleaved entry by entry, so that
// their accesses coalesce and share no bank.
constexpr int PITCH = TEAM_SIZE == 1 ? team::WARP : 1;

#if PLACEMENT == IN_SHARED
using Offset = int;
#else
using Offset = long long;
#endif

// A variable and its bounds, scaled.
template <class Real>
struct Variable {
  Real value, low, high;
};

// All threads of a team hold the same copy of this, in registers.
struct Work {
  int m, n, total;
  double* vectors;
  int* indices;
  const double* matrix;

  // What follows the vectors. In the general kernel: the tableau or, if `revised`, minus the basis
  // inverse.
  double* table;
  int stride;
  bool revised;

  int rule, steps, step_limit, stalled, age;
  bool needs_refresh, careful;
  double primal_tol, dual_tol, min_pivot;
  Rough sense, bound_unit, cost_unit, largest_bound, largest_cost;
  Rough least_bound, least_cost;  // the smallest that are not zero, scaled
  double spent_on_rows, spent_on_columns;  // the largest share of its size that one has moved
  double residual, objective;

  // A kernel for one size class knows how long its vectors are, which saves arithmetic.
  DEVICE int length() const { return VECTOR_LENGTH ? VECTOR_LENGTH : total; }
  DEVICE Offset at(int which, int v) const { return Offset(which * length() + v) * PITCH; }
  DEVICE double& operator()(Vector which, int v) const { return vectors[at(which, v)]; }
  DEVICE int& operator()(Indices which, int v) const { return indices[at(which, v)]; }
  DEVICE double& entry(int i, int j) const { return table[(Offset(i) * stride + j) * PITCH]; }
  DEVICE int span() const { return revised ? m : n; }
  DEVICE double a(int i, int j) const { return matrix[i * n + j]; }

  DEVICE int variable_at(int p) const { return (*this)(VARIABLE_AT, p); }
  DEVICE bool basic(int v) const { return (*this)(SIDE, v) == BASIC; }
  DEVICE double inv_scale(int v) const { return reciprocal((*this)(SCALE, v)); }
  DEVICE double low(int v) const { return (*this)(LOWER, v) * inv_scale(v); }
  DEVICE double high(int v) const { return (*this)(UPPER, v) * inv_scale(v); }
  DEVICE Variable<double> variable(int v) const { return {(*this)(VALUE, v), low(v), high(v)}; }
  DEVICE double scaled(int i, int j) const {
    return a(i, j) * (*this)(SCALE, j) * inv_scale(n + i);
  }
  // The bound that stops variable v from moving the way of `sign`, in the caller's units.
  DEVICE double bound(int v, double sign) const { return (*this)(sign > 0.0 ? UPPER : LOWER, v); }
};

// Hides these numbers from the compiler. It would otherwise work out every address and tolerance
// that follows from them once and for all, and keep those in registers that the pivots need.
DEVICE void forget_sizes(Work& w) {
  asm volatile("" : "+r"(w.m), "+r"(w.n), "+r"(w.total), "+r"(w.sense.upper));
  asm volatile("" : "+r"(w.bound_unit.upper), "+r"(w.least_bound.upper));
  asm volatile("" : "+r"(w.cost_unit.upper), "+r"(w.least_cost.upper), "+r"(w.largest_cost.upper));
}

// Fills LIST with the k < count that pass a test, and returns how many do. This is a collective.
template <class Test>
DEVICE int make_list(const Work& w, int count, Test test) {
  return team::list(count, test, [&](int place, int k) { w(LIST, place) = k; });
}

// The team's place among those whose workspaces are interleaved.
DEVICE int weave() { return threadIdx.x % PITCH; }

DEVICE double* global_words(const Launch& launch) {
  const long long thread = (long long)blockIdx.x * blockDim.x + threadIdx.x;
  return launch.workspace + (thread / TEAM_SIZE - weave()) * launch.global_size;
}

// A team's words: its indices, its vectors, its table, and last a copy of A if coefficients vary.
// The placement says which of the first three are in shared memory.
DEVICE Work place_work(const Job& job, const Launch& launch) {
  Work w{};
  w.m = int(job.m), w.n = int(job.n), w.total = w.m + w.n, w.stride = int(launch.stride);
  w.revised = job.method == REVISED;
  const int first = int(threadIdx.x) / TEAM_SIZE - weave();
  double* const near = shared_words + (SCRATCH_WORDS + first * int(launch.shared_size));
  double* const words = PLACEMENT == IN_SHARED ? near : global_words(launch);
  w.indices = reinterpret_cast<int*>(words) + weave();
  w.vectors = words + (INDICES_COUNT * w.length() + 3) / 4 * 2 * Offset(PITCH) + weave();
  w.table = PLACEMENT == TABLE_IN_SHARED ? near : w.vectors + w.at(VECTOR_COUNT, 0);
  return w;
}

// The private copy of A is contiguous even where the rest is interleaved.
DEVICE double* own_matrix(const Work& w, const Launch& launch) {
  return global_words(launch) + launch.global_size * PITCH - (weave() + 1LL) * w.m * w.n;
}
