// Products of sparse lines with a vector in global memory, for teams of whole warps.
//
// A matrix's lines are sorted by length. Each has a power of two of adjacent threads, and those of
// a warp make a *slice*. That is stored as layers of a word for each thread: first its line and how
// many share that, then its first entry, its second, and so on. Zeros pad the shorter ones.
#pragma once
#include "job.cuh"
#include "team.cuh"

// Calls done(k, the product of line k with the vector) in one thread, for the lines in a range of
// the launch's slices. `values` are Launch::slice_values, or a copy. This is a collective.
template <class Done>
DEVICE void each_product(const Launch& launch, const double* values, int first_slice, int end,
                         const double* numbers, Done done) {
  constexpr int WARP = team::WARP;
  const int lane = team::rank() % WARP;
  const double* const vector = worked_out(numbers);
#pragma unroll 1
  for (int slice = first_slice + team::rank() / WARP; slice < end; slice += team::WARPS) {
    const int first = __ldg(launch.slice_starts + slice),
              last = __ldg(launch.slice_starts + slice + 1) - 1;
    const int* variable = launch.slice_variables + (first * WARP + lane);
    const double* entry = values + (first * WARP + lane);
    const int tag = __ldg(variable), sharers = 1 << (tag & 7);
    Sum total{};
#pragma unroll 1
    for (int layer = first; layer < last; layer += 2) {
      variable = worked_out(variable), entry = worked_out(entry);
      unrolled<2>([&](int e) {
        total = total + product(entry[(e + 1) * WARP],
                                vector[unsigned(__ldg(variable + (e + 1) * WARP))]);
      });
      variable += 2 * WARP, entry += 2 * WARP;
    }
#pragma unroll 1
    for (int distance = 1; team::votes(distance < sharers); distance *= 2) {
      const Sum other{team::from_lane(lane ^ distance, total.value),
                      team::from_lane(lane ^ distance, total.size)};
      if (distance < sharers) total = total + other;
    }
    if (tag >= 0) done(tag >> 3, total);
  }
  team::sync();
}
