// A team solves one LP: a thread, part of a warp, a warp or a block, as TEAM_SIZE says.
//
// The functions here are collectives. The whole team calls one with the same arguments, and gets
// the same result. Unless it says otherwise, it ends with a barrier, so whatever was written inside
// it is visible after it. Inside one, no thread may read what another writes. A value that all
// threads read between collectives may be overwritten only after the next barrier; `sync` gives one
// where none is due.
//
// Teams that share a warp keep in step: if one calls a collective, all do. See `someone`.
#pragma once
#include "numbers.cuh"

// The block's dynamic shared memory. Its first SCRATCH_WORDS belong to this file.
extern __shared__ __align__(16) double shared_words[];

// For the loops that are worth unrolling where speed matters more than the time to compile.
[[maybe_unused]] constexpr int LOOP_UNROLL = UNROLLING;

namespace team {

constexpr int WARP = 32;
// The team's threads in one warp, and its warps.
constexpr int LANES = TEAM_SIZE < WARP ? TEAM_SIZE : WARP, WARPS = TEAM_SIZE / LANES;
constexpr bool SHARES_WARP = 1 < TEAM_SIZE && TEAM_SIZE < WARP;
[[maybe_unused]] constexpr unsigned ALL_LANES = 0xffffffffu;

DEVICE int rank() { return threadIdx.x % TEAM_SIZE; }

DEVICE void sync() {
  if constexpr (WARPS > 1) {
    __syncthreads();
  } else if constexpr (LANES > 1) {
    __syncwarp();
  }
}

// Whether this holds for any of the teams that keep in step. A branch with a collective in it
// depends on this, and what it does for a team that has no need of it must change no result.
// This is no barrier.
DEVICE bool someone(bool holds) {
  if constexpr (SHARES_WARP) holds = __any_sync(ALL_LANES, holds);
  return holds;
}

// One bit for each of the team's lanes in this warp. This is no barrier.
DEVICE unsigned votes(bool vote) {
  unsigned all = vote;
  if constexpr (LANES > 1) all = __ballot_sync(ALL_LANES, vote);
  if constexpr (SHARES_WARP) all >>= threadIdx.x % WARP - rank();
  return all & ALL_LANES >> (WARP - LANES);
}

// Another lane's number, for teams of whole warps. This is no barrier.
template <class Number>
DEVICE Number from_lane(int lane, Number own) {
  return __shfl_sync(ALL_LANES, own, lane);
}

// The highest of the keys in this warp. This is no barrier.
DEVICE int highest_in_warp(int key) {
  if constexpr (LANES == WARP && __CUDA_ARCH__ >= 800) {
#if __CUDA_ARCH__ >= 800
    key = __reduce_max_sync(ALL_LANES, key);
#endif
  } else {
#pragma unroll
    for (int distance = LANES / 2; distance > 0; distance /= 2) {
      key = max(key, __shfl_xor_sync(ALL_LANES, key, distance));
    }
  }
  return key;
}

// The highest of the threads' keys. Warps meet in one of a few slots, and a slot may be used again
// only after a later barrier. This is no barrier.
DEVICE int highest(int key, int slot) {
  key = highest_in_warp(key);
  if constexpr (WARPS > 1) {
    int* const keys = reinterpret_cast<int*>(shared_words) + slot * WARPS;
    if (rank() % WARP == 0) keys[rank() / WARP] = key;
    team::sync();
#pragma unroll
    for (int k = 0; k < WARPS; ++k) key = max(key, keys[k]);
  }
  return key;
}

// A thread's candidate, with a number that goes with it.
struct __align__(16) Candidate {
  int key, index;
  float number;
};

// The candidate with the highest key, for teams of whole warps. Ties go to the lowest rank. This
// takes four slots, as `highest` takes one, and has a barrier but does not end in one.
DEVICE Candidate best_of(Candidate own, int slot) {
  Candidate* const winners = reinterpret_cast<Candidate*>(shared_words) + slot * WARPS / 4;
  const unsigned tied = votes(own.key == highest_in_warp(own.key));
  if ((tied & -tied) == 1u << rank() % WARP) winners[rank() / WARP] = own;
  team::sync();
  Candidate best = winners[0];
  unrolled<WARPS - 1>([&](int k) { best = winners[k + 1].key > best.key ? winners[k + 1] : best; });
  return best;
}

// Replaces each key by the team's highest.
template <class... Keys>
DEVICE void keep_highest(Keys&... keys) {
  static_assert(sizeof...(keys) * WARPS <= 2 * SCRATCH_WORDS);
  int slot = 0;
  ((keys = highest(keys, slot++)), ...);
  team::sync();
}

// The largest of the threads' numbers, by their bits as integers: a negative one is never chosen
// over one that is not.
DEVICE double largest(double x) {
  constexpr int SIGN = -0x7fffffff - 1;
  const int upper = highest(__double2hiint(x), 0);
  const int lower = highest(__double2hiint(x) == upper ? __double2loint(x) ^ SIGN : SIGN, 1);
  team::sync();
  return __hiloint2double(upper, lower ^ SIGN);
}

// Whether this holds for any thread.
DEVICE bool any(bool holds) {
  holds = WARPS > 1 ? highest(holds, 0) : votes(holds);
  team::sync();
  return holds;
}

// Sums within aligned groups of `lanes` threads, which end with the same bits. This is no barrier.
template <class... Numbers>
DEVICE void butterfly(int lanes, Numbers&... numbers) {
#pragma unroll LOOP_UNROLL
  for (int distance = lanes / 2; LANES > 1 && distance > 0; distance /= 2) {
    ((numbers += __shfl_xor_sync(ALL_LANES, numbers, distance)), ...);
  }
}

// Replaces each number by its sum over the team.
template <class... Numbers>
DEVICE void add_up(Numbers&... numbers) {
  butterfly(LANES, numbers...);
  if constexpr (WARPS > 1) {
    static_assert(sizeof...(numbers) * WARPS <= SCRATCH_WORDS);
    double* own = shared_words + rank() / WARP * sizeof...(numbers);
    if (rank() % WARP == 0) ((*own++ = numbers), ...);
    team::sync();
    ((numbers = 0), ...);
#pragma unroll 1
    for (const double* part = shared_words; part < shared_words + WARPS * sizeof...(numbers);) {
      ((numbers += Numbers(*part++)), ...);
    }
  }
  team::sync();
}

// Calls body(k) for this thread's share of k < count. This is no barrier.
template <class Body>
DEVICE void share(int count, Body body) {
#pragma unroll 1
  for (int k = rank(); k < count; k += TEAM_SIZE) body(k);
}

template <class Body>
DEVICE void each(int count, Body body) {
  share(count, body);
  team::sync();
}

template <class Item>
DEVICE Sum sum(int count, Item item) {
  Sum total{};
  share(count, [&](int k) { total = total + item(k); });
  add_up(total.value, total.size);
  return total;
}

// The largest of `least`, which is not negative, and the items. NaNs are passed over.
template <class Item>
DEVICE double largest(int count, double least, Item item) {
  share(count, [&](int k) {
    if (const double x = item(k); x > least) least = x;
  });
  return largest(least);
}

// The smallest of some items that are not negative, or infinity. NaNs are passed over.
template <class Item>
DEVICE double smallest(int count, Item item) {
  double least = infinity();
  share(count, [&](int k) {
    if (const double x = item(k); x < least) least = x;
  });
  // Flipping every bit reverses the order.
  const auto flipped = [](double x) { return __longlong_as_double(~__double_as_longlong(x)); };
  return flipped(largest(flipped(least)));
}

template <class Test>
DEVICE bool any(int count, Test test) {
  bool found = false;
  share(count, [&](int k) { found |= test(k); });
  return any(found);
}

// The index with the highest score of at least 0, or -1. Ties go to the lowest index, so the
// choice does not depend on scheduling.
template <class Score>
DEVICE int best(int count, Score score) {
  double top = -0.5;
  int index = count;
  share(count, [&](int k) {
    if (const double x = score(k); x > top) top = x, index = k;
  });
  int negated = top == largest(top) ? -index : -count;
  keep_highest(negated);
  return -negated < count ? -negated : -1;
}

// Calls put(place, k) for the k < count that pass a test, in order. Returns how many do.
template <class Test, class Put>
DEVICE int list(int count, Test test, Put put) {
  int length = 0;
#pragma unroll 1
  for (int first = 0; first < count && rank() < WARP; first += LANES) {
    const int k = first + rank();
    const bool passes = k < count && test(k);
    const unsigned passed = votes(passes);
    if (passes) put(length + __popc(passed & ((1u << rank()) - 1)), k);
    length += __popc(passed);
  }
  if constexpr (WARPS > 1) length = highest(length, 0);
  team::sync();
  return length;
}

// Calls put(place) in each thread that passes, in order of rank. Returns how many do.
template <class Put>
DEVICE int compact(bool passes, Put put) {
  const unsigned passed = votes(passes);
  int place = __popc(passed & ((1u << rank() % WARP) - 1)), count = __popc(passed);
  if constexpr (WARPS > 1) {
    int* const counts = reinterpret_cast<int*>(shared_words);
    if (rank() % WARP == 0) counts[rank() / WARP] = count;
    team::sync();
    count = 0;
    unrolled<WARPS>([&](int k) { place += k < rank() / WARP ? counts[k] : 0, count += counts[k]; });
  }
  if (passes) put(place);
  team::sync();
  return count;
}

// The next number from a counter. Teams that keep in step get consecutive ones. This is no
// barrier.
DEVICE long long draw(unsigned long long* counter) {
  constexpr int TOGETHER = SHARES_WARP ? WARP : TEAM_SIZE;
  const int place = threadIdx.x % TOGETHER;
  long long first = place == 0 ? atomicAdd(counter, (unsigned long long)TOGETHER / TEAM_SIZE) : 0;
  if constexpr (WARPS > 1) {
    first = __double_as_longlong(largest(__longlong_as_double(first)));
  } else if constexpr (LANES > 1) {
    first = __shfl_sync(ALL_LANES, first, 0);
  }
  return first + place / TEAM_SIZE;
}

}  // namespace team
