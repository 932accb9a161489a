// An LP whose numbers are all in its team's own memory, and the state of its search.
#pragma once
#include "lp.cuh"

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

struct Work : Lp<Work> {
  static constexpr bool MAY_BE_CAREFUL = VECTOR_COUNT > LEEWAY;
  double* vectors;
  int* indices;
  const double* matrix;

  // What follows the vectors. In the general kernel: the tableau or, if `revised`, minus the basis
  // inverse.
  double* table;
  int stride;
  bool revised;

  int rule, stalled, age;
  bool needs_refresh;
  double min_pivot;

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
  DEVICE double lower(int v) const { return (*this)(LOWER, v); }
  DEVICE double upper(int v) const { return (*this)(UPPER, v); }
  DEVICE double cost(int v) const { return (*this)(COST, v); }
  DEVICE double scale(int v) const { return (*this)(SCALE, v); }
  DEVICE double value(int v) const { return (*this)(VALUE, v); }
  DEVICE double place(int v) const { return value(v) * scale(v); }
  DEVICE double reduced_cost(int v) const { return (*this)(REDUCED_COST, v); }
  DEVICE double ray(int v) const { return (*this)(WORKING_DUAL, v); }
  DEVICE double scaled(int i, int j) const {
    return a(i, j) * (*this)(SCALE, j) * inv_scale(n + i);
  }
  // The bound that stops variable v from moving the way of `sign`, in the caller's units.
  DEVICE double bound(int v, double sign) const { return (*this)(sign > 0.0 ? UPPER : LOWER, v); }
};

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
