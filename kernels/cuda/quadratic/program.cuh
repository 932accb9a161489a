// One QP at a basis. gpu_simplex.backend.numpy.quadratic states the method and its words.
//
// Pairs are numbered with the n columns first and then the m rows. All numbers are those of a
// scaled minimisation. In this folder, functions that take a Program and no pair are collectives
// (see team.cuh), and so are those that say so.
#pragma once
#include "../lp.cuh"

// Mirrors gpu_simplex.abi.quadratic.QuadraticAttempt.
struct QuadraticAttempt {
  double start, scaling_passes, pivot, flat, budget, accept, accept_sign, spent_on_costs, most_miss;
  double tol, rounding, negligible, row_digits, column_digits, hessian_digits;
};

// Where each thread is a team, the 32 workspaces of a warp are interleaved entry by entry, so that
// their accesses coalesce.
constexpr int PITCH = TEAM_SIZE == 1 ? team::WARP : 1;

template <class Item>
struct Line {
  Item* first;
  DEVICE Item& operator[](int i) const { return first[i * PITCH]; }
  DEVICE Line operator+(int i) const { return {first + i * PITCH}; }
};
using Doubles = Line<double>;

// The vectors of doubles. An anchor has the first ANCHOR_PARTS.
enum Part {
  SCALES,  // a value is this times the scaled one
  INPUTS,
  OUTPUTS,
  DIAGONAL,
  COSTS,
  LOWERS,
  UPPERS,
  LEAST,  // these two are the ends of each output's interval, widened by its slack
  MOST,
  WAYPOINT,
  XY,       // x for a column and y for a row
  PRODUCT,  // the matrix times that
  TERMS,    // the sum of the product's terms' magnitudes
  CHANGE,
  OWN_FACTORS,  // these two are by the tableau's vectors: see tableau.cuh
  MATE_FACTORS,
  FACTORS,  // the multiples of the rows that are LISTED
};
static_assert(FACTORS + 1 == VECTOR_COUNT, "the host sizes the workspace");
constexpr int ANCHOR_PARTS = DIAGONAL + 1;
enum Whole { SIDES, LISTED, MATES };

struct Program {
  int m, n, total;
  int length;                // of each vector, and of each row of a square table
  int capacity, count, age;  // the tableau's vectors, and its pivots since it was built
  int steps, step_limit;
  int nonzeros;  // the most in a line of the matrix, if those are listed, and else 0
  Doubles vectors, own_words;
  Line<int> wholes;
  Doubles matrix, table;
  // A power of two, and the sense: the objective is the scaled one over this.
  Rough weight;
  Rough primal_unit, dual_unit;
  double tolerance, residual;

  DEVICE Doubles operator[](Part which) const { return vectors + which * length; }
  DEVICE Line<int> operator[](Whole which) const { return wholes + which * length; }
  DEVICE Doubles own_matrix() const { return own_words; }
  DEVICE Doubles own_table() const { return own_words + total * length; }
  DEVICE Doubles appended(int t) const { return own_words + (2 * total + t) * length; }

  DEVICE bool is_loose(int k) const { return side(k) == BASIC; }
  // Above its code, a pair's side has a bit that says whether it has turned since the table was
  // made.
  static constexpr int TURNED = 4;
  DEVICE int side(int k) const { return (*this)[SIDES][k] & (TURNED - 1); }
  DEVICE bool has_turned(int k) const { return (*this)[SIDES][k] >= TURNED; }
  DEVICE double lower(int k) const { return (*this)[LOWERS][k]; }
  DEVICE double upper(int k) const { return (*this)[UPPERS][k]; }
  DEVICE double cost(int k) const { return (*this)[COSTS][k]; }
  // A line's scaled miss, for one of 1 in the caller's units.
  DEVICE double unit(int k) const {
    return k < n ? fabs(weight) * (*this)[SCALES][k] : reciprocal((*this)[SCALES][k]);
  }
  DEVICE double excess(int k) const {
    const double found = (*this)[OUTPUTS][k];
    return fmax((*this)[LEAST][k] - found, found - (*this)[MOST][k]);
  }
  // The upper or the lower end of a pair's interval, without the slack.
  DEVICE double edge(int k, bool is_above) const {
    return -(is_loose(k) ? (is_above ? lower(k) : upper(k)) : cost(k));
  }
};

// A team's words: its wholes and its vectors, which may be in shared memory, and then its matrix,
// its table and the tableau's vectors. gpu_simplex.backend.cuda.layout sizes them.
DEVICE Program place_program(const Job& job, const Launch& launch) {
  Program p{};
  p.m = int(job.m), p.n = int(job.n), p.total = p.m + p.n, p.length = int(launch.stride);
  p.capacity = min(p.length, MOST_APPENDED);
  const int weave = threadIdx.x % PITCH, first = int(threadIdx.x) / TEAM_SIZE - weave;
  const long long in_grid = (long long)blockIdx.x * (BLOCK_SIZE / TEAM_SIZE) + first;
  double* const far = launch.workspace + in_grid * launch.global_size;
  double* const near = shared_words + (SCRATCH_WORDS + first * int(launch.shared_size));
  double* const words = PLACEMENT == IN_SHARED ? near : far;
  p.wholes = {reinterpret_cast<int*>(words) + weave};
  p.vectors = Doubles{words + weave} + INDICES_COUNT * p.length / 2;
  p.own_words = PLACEMENT == IN_SHARED ? Doubles{far + weave} : p.vectors + VECTOR_COUNT * p.length;
  return p;
}

// Hides the sizes from the compiler, which would otherwise keep every address in a register.
DEVICE void forget_sizes(Program& p) {
  asm volatile("" : "+r"(p.n), "+r"(p.total), "+r"(p.length));
}

// Puts a pair on a side, with its input and its interval.
DEVICE void put_on(const Program& p, int k, int side, int turned) {
  const double lower = p.lower(k), upper = p.upper(k), cost = p.cost(k);
  const double unit = side == BASIC ? p.primal_unit : p.dual_unit;
  double slack = p.tolerance * unit + LEAST_SIZE, input = -cost, least = -upper, most = -lower;
  if (side != BASIC) {
    input = side == AT_LOWER ? lower : side == AT_UPPER ? upper : 0.0;
    least = side == AT_UPPER ? -infinity() : -cost, most = side == AT_LOWER ? infinity() : -cost;
    if (lower == upper) slack = infinity();
  }
  p[SIDES][k] = side | turned, p[INPUTS][k] = input;
  p[LEAST][k] = least - slack, p[MOST][k] = most + slack;
}

// The wanted side, unless its bound is missing. Then the nearest, or zero if both are far.
DEVICE int possible_side(const Program& p, int k, int wanted) {
  const double lower = p.lower(k), upper = p.upper(k);
  if (wanted == BASIC || (wanted != AT_ZERO && is_finite(wanted == AT_LOWER ? lower : upper)))
    return wanted;
  return fmin(-lower, upper) >= FAR_BOUND ? AT_ZERO
         : fabs(lower) <= fabs(upper)     ? AT_LOWER
                                          : AT_UPPER;
}

// The largest of the items' magnitudes over the loose pairs, and over the held ones, to six digits.
template <class Item>
DEVICE void largest_of_each_kind(const Program& p, Item item, double& of_loose, double& of_held) {
  int first = 0, second = 0;
  team::share(p.total, [&](int k) {
    const int key = size_key(item(k));
    if (p.is_loose(k))
      first = max(first, key);
    else
      second = max(second, key);
  });
  team::keep_highest(first, second);
  of_loose = from_key(first), of_held = from_key(second);
}

// Sets the units from the largest value and multiplier, or what stands in for them, and with those
// the intervals.
DEVICE void set_intervals(Program& p) {
  int primal = 0, dual = 0, bounds = 0, costs = 0;
  team::share(p.total, [&](int k) {
    const int given = size_key(p[INPUTS][k]), found = size_key(p[OUTPUTS][k]);
    const int lower = size_key(p.lower(k)), upper = size_key(p.upper(k)),
              far = size_key(ORDINARY_BOUND);
    const int forced = p.lower(k) > 0.0 ? lower : p.upper(k) < 0.0 ? upper : 0;
    primal = max(max(primal, forced), p.is_loose(k) ? found : given);
    dual = max(dual, p.is_loose(k) ? given : found), costs = max(costs, size_key(p.cost(k)));
    bounds = max(bounds, max(lower < far ? lower : 0, upper < far ? upper : 0));
  });
  team::keep_highest(primal, dual, bounds, costs);
  dual = dual ? dual : costs, primal = primal ? primal : bounds ? bounds : dual;
  p.primal_unit.upper = primal, p.dual_unit.upper = max(primal, dual);
  team::each(p.total, [&](int k) { put_on(p, k, p.side(k), p[SIDES][k] & Program::TURNED); });
}
