// A team solves one LP: a thread, a warp or a block, as TEAM_SIZE says.
//
// Every function here is a collective. The whole team calls it with the same arguments, and gets
// the same result. Each ends with a barrier, so whatever was written inside it is visible after
// it. Inside one, no thread may read what another writes. A value that all threads read between
// collectives may be overwritten only after the next barrier; `sync` gives one where none is due.
#pragma once

#define DEVICE __device__ __forceinline__

// A sum, and the sum of its terms' magnitudes.
struct Sum {
  double value, size;
};

DEVICE Sum term(double value) { return {value, fabs(value)}; }
DEVICE Sum operator+(Sum a, Sum b) { return {a.value + b.value, a.size + b.size}; }
DEVICE double infinity() { return __longlong_as_double(0x7ff0000000000000LL); }
DEVICE double not_a_number() { return __longlong_as_double(0x7ff8000000000000LL); }
DEVICE bool is_finite(double x) { return fabs(x) < infinity(); }

// The block's dynamic shared memory. Its first SCRATCH_WORDS belong to `reduce`.
extern __shared__ double shared_words[];

namespace team {

constexpr int WARP = 32;
[[maybe_unused]] constexpr unsigned ALL_LANES = 0xffffffffu;

DEVICE int rank() { return threadIdx.x % TEAM_SIZE; }

DEVICE void sync() {
  if constexpr (TEAM_SIZE > WARP) {
    __syncthreads();
  } else if constexpr (TEAM_SIZE > 1) {
    __syncwarp();
  }
}

// Combines within aligned groups of `lanes` threads. `combine` must be commutative, so that all
// threads of a group end with the same bits. This is no barrier.
template <class Combine>
DEVICE Sum butterfly(Sum x, int lanes, Combine combine) {
  if constexpr (TEAM_SIZE > 1) {
#pragma unroll 1
    for (int distance = lanes / 2; distance > 0; distance /= 2) {
      const double value = __shfl_xor_sync(ALL_LANES, x.value, distance);
      const double size = __shfl_xor_sync(ALL_LANES, x.size, distance);
      x = combine(x, Sum{value, size});
    }
  }
  return x;
}

template <class Item, class Combine>
DEVICE Sum reduce(int count, Sum x, Item item, Combine combine) {
#pragma unroll 1
  for (int k = rank(); k < count; k += TEAM_SIZE) x = combine(x, item(k));
  x = butterfly(x, WARP, combine);
  if constexpr (TEAM_SIZE > WARP) {
    if (rank() % WARP == 0) {
      shared_words[2 * (rank() / WARP)] = x.value;
      shared_words[2 * (rank() / WARP) + 1] = x.size;
    }
    team::sync();
    x = {shared_words[0], shared_words[1]};
#pragma unroll 1
    for (int k = 1; k < TEAM_SIZE / WARP; ++k) {
      x = combine(x, Sum{shared_words[2 * k], shared_words[2 * k + 1]});
    }
  }
  team::sync();
  return x;
}

template <class Item>
DEVICE Sum sum(int count, Item item) {
  return reduce(count, Sum{0.0, 0.0}, item, [](Sum a, Sum b) { return a + b; });
}

// The largest of `least` and the items. NaNs are passed over.
template <class Item>
DEVICE double largest(int count, double least, Item item) {
  const auto paired = [&](int k) { return Sum{item(k), 0.0}; };
  const auto larger = [](Sum a, Sum b) { return Sum{fmax(a.value, b.value), 0.0}; };
  return reduce(count, Sum{least, 0.0}, paired, larger).value;
}

template <class Test>
DEVICE bool any(int count, Test test) {
  return largest(count, 0.0, [&](int k) { return test(k) ? 1.0 : 0.0; }) > 0.0;
}

// The index with the highest score of at least 0, or -1. Ties go to the lowest index, so the
// choice does not depend on scheduling.
template <class Score>
DEVICE int best(int count, Score score) {
  const auto paired = [&](int k) { return Sum{fmax(score(k), -2.0), double(k)}; };
  const auto better = [](Sum a, Sum b) {
    return b.value > a.value || (b.value == a.value && b.size < a.size) ? b : a;
  };
  return int(reduce(count, Sum{-0.5, -1.0}, paired, better).size);
}

template <class Body>
DEVICE void each(int count, Body body) {
#pragma unroll 1
  for (int k = rank(); k < count; k += TEAM_SIZE) body(k);
  team::sync();
}

// How many threads share a line of a matrix: enough to coalesce if its entries are adjacent in
// memory, and otherwise as many as the lines leave idle.
DEVICE int lanes_for(int lines, int length, bool adjacent) {
  int lanes = 1;
  while (lanes < WARP && lanes < TEAM_SIZE && lanes < length &&
         (adjacent || 2 * lanes * lines <= TEAM_SIZE)) {
    lanes *= 2;
  }
  return lanes;
}

// Calls body(i, j) for each entry of the wanted rows, with adjacent threads on adjacent entries.
template <class Want, class Body>
DEVICE void each_entry(int rows, int columns, Want want, Body body) {
  const int lanes = rows * WARP < TEAM_SIZE ? TEAM_SIZE : lanes_for(rows, columns, true);
#pragma unroll 1
  for (int i = rank() / lanes; i < rows; i += TEAM_SIZE / lanes) {
    if (!want(i)) continue;
#pragma unroll 2
    for (int j = rank() % lanes; j < columns; j += lanes) body(i, j);
  }
  team::sync();
}

// For each wanted line k, one thread calls done(k, the sum over t of entry(k, t)).
template <class Want, class Entry, class Done>
DEVICE void sum_lines(int lines, int length, bool adjacent, Want want, Entry entry, Done done) {
  const int lanes = lanes_for(lines, length, adjacent);
#pragma unroll 1
  for (int first = 0; first < lines; first += TEAM_SIZE / lanes) {
    const int k = first + rank() / lanes;
    const bool wanted = k < lines && want(k);
    Sum total{0.0, 0.0};
#pragma unroll 1
    for (int t = rank() % lanes; wanted && t < length; t += lanes) total = total + entry(k, t);
    total = butterfly(total, lanes, [](Sum a, Sum b) { return a + b; });
    if (wanted && rank() % lanes == 0) done(k, total);
  }
  team::sync();
}

struct Always {
  DEVICE bool operator()(int) const { return true; }
};

// Draws the next piece of work. Pivot counts vary, so a fixed share would leave teams idle.
DEVICE long long draw(unsigned long long* counter) {
  return (long long)largest(1, 0.0, [&](int) { return double(atomicAdd(counter, 1ULL)); });
}

}  // namespace team
