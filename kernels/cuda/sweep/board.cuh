// The sweep kernel's shared memory, for one class of sizes. A team is a whole block.
//
// Each variable has a *home*: its line in the anchor's tableau. One that is basic but whose home is
// a column, or the other way round, is in a *slot* instead. The lines of each axis are SLOTS slots
// and then the homes. A line without a variable is *inert*: no step can choose it.
#pragma once
#include "../lp.cuh"

static_assert(TEAM_SIZE == BLOCK_SIZE && SLOTS <= TEAM_SIZE && SLOTS % 8 == 0);

template <Axis A> constexpr int HOMES = A == ROW ? ROW_HOMES : COLUMN_HOMES;
template <Axis A> constexpr int LINES = SLOTS + HOMES<A>;

// A thread works on a group of adjacent lines at once.
template <Axis A>
constexpr int GROUP = LINES<A> <= TEAM_SIZE       ? 1
                      : LINES<A> <= 2 * TEAM_SIZE ? 2
                                                  : 4;

template <int COUNT>
struct __align__(4 * COUNT) Floats {
  float at[COUNT];
};

// The `g`-th COUNT numbers of an array.
template <int COUNT>
DEVICE Floats<COUNT>& floats_at(const float* numbers, int g) {
  return reinterpret_cast<Floats<COUNT>*>(const_cast<float*>(numbers))[g];
}

// Calls body(trip, g) for this thread's groups. Each trip is a constant. This is no barrier.
template <Axis A> constexpr int TRIPS = (LINES<A> / GROUP<A> + TEAM_SIZE - 1) / TEAM_SIZE;
template <Axis A, class Body>
DEVICE void each_group(Body body) {
  constexpr int GROUPS = LINES<A> / GROUP<A>;
  unrolled<TRIPS<A>>([&](int trip) {
    const int g = team::rank() + trip * TEAM_SIZE;
    if ((trip + 1) * TEAM_SIZE <= GROUPS || g < GROUPS) body(trip, g);
  });
}

// Whether a line is in one of this thread's groups.
template <Axis A>
DEVICE bool owns(int line) {
  return unsigned(line) / GROUP<A> % TEAM_SIZE == unsigned(team::rank());
}

// A multiple of one of the anchor's lines, which starts at `offset` among the launch's anchors.
template <class Real>
struct __align__(2 * sizeof(Real)) Term {
  Real factor;
  unsigned offset;
};

// Reads a term in one load, which the compiler would split.
DEVICE Term<float> term_at(const Term<float>* term) {
  const long long both = *reinterpret_cast<const long long*>(term);
  return {__int_as_float(int(both)), unsigned(both >> 32)};
}

// A number for each of a thread's own lines, in registers.
template <Axis A>
struct Own {
  Floats<GROUP<A>> groups[TRIPS<A>];

  DEVICE float& operator()(int trip, int e) { return groups[trip].at[e]; }
  DEVICE float operator()(int trip, int e) const { return groups[trip].at[e]; }
};

// The flags of a column's way. One that is on neither bound is FREE, and is turned whichever way a
// step has use for.
constexpr unsigned char FORWARD = 0, BACKWARD = 0x80, FREE = 1;

// The state of a search, by line.
struct Lines {
  // A row's bounds count from its variable's value, so that float32 can tell a small infeasibility
  // in a large number.
  float low[LINES<ROW>], high[LINES<ROW>];
  // A column's slope is its reduced cost along the way that it can move, or infinite if it cannot.
  float slope[LINES<COLUMN>];
  unsigned char way[LINES<COLUMN>];
};

constexpr int MOVES = sizeof(Lines) / 16 > 2 * TEAM_SIZE ? sizeof(Lines) / 16 : 2 * TEAM_SIZE;
constexpr int WHOLE_WARPS_OF_SLOTS = (SLOTS + team::WARP - 1) / team::WARP * team::WARP;
// With this stride, threads that each work along a row share no banks.
constexpr int BLOCK_STRIDE = SLOTS + 4;

struct __align__(16) Board {
  union {
    Lines lines;
    Term<double> moves[MOVES];
  };
  float block[SLOTS][BLOCK_STRIDE];        // the tableau where the slots cross
  float entries[2][WHOLE_WARPS_OF_SLOTS];  // by axis: the slots' entries in the line fetched last
  int home[2][WHOLE_WARPS_OF_SLOTS];       // by axis: each slot's home, which is on the other axis
  int freed[SLOTS];                        // pairs of slots that are empty again
  union {
    Term<float> terms[SLOTS + 1];
    double errors[SLOTS];
  };
  int term_count;
  signed char sides[VECTOR_LENGTH];
};
static_assert(sizeof(Board) <= 8 * SHARED_STATE_WORDS, "the host sizes the shared memory");

DEVICE Board& board() { return *reinterpret_cast<Board*>(shared_words + SCRATCH_WORDS); }
