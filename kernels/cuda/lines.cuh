// Sharing out the rows or columns of a matrix in memory. These are collectives (see team.cuh).
#pragma once
#include "team.cuh"

namespace team {

// This many adjacent doubles make one transaction with global memory.
constexpr int SECTOR = 4;

DEVICE int bits_for(int count) { return 32 - __clz(max(count, 1) - 1); }

// log2 of how many threads share a line: as many as the lines leave idle, and for long `rows` at
// least enough to use all of each transaction.
DEVICE int lane_bits(int lines, int length, bool rows) {
  const int idle = bits_for(TEAM_SIZE) - bits_for(lines);
  const int least = rows && length >= 4 * SECTOR ? bits_for(SECTOR) : 0;
  return min(max(idle, least), bits_for(min(length, LANES)));
}

// Calls body(i, j) for each entry, with adjacent threads on adjacent entries.
template <class Body>
DEVICE void each_entry(int rows, int columns, Body body) {
  const int bits = bits_for(min(columns, TEAM_SIZE)), lanes = 1 << bits;
#pragma unroll 1
  for (int i = rank() >> bits; i < rows; i += TEAM_SIZE >> bits) {
#pragma unroll 1
    for (int j = rank() & (lanes - 1); j < columns; j += lanes) body(i, j);
  }
  team::sync();
}

// For each line k, one thread calls done(k, the sum of entry(k, t) over t < length). The lines are
// `rows` if their entries are adjacent in global memory. Teams that keep in step may differ in
// `length`, which then has no say in the order of a sum.
template <class Entry, class Done>
DEVICE void sum_lines(int lines, int length, bool rows, Entry entry, Done done) {
  const int bits = lane_bits(lines, SHARES_WARP ? LANES : length, rows && !SHARES_WARP);
  const int lanes = 1 << bits, lane = rank() & (lanes - 1);
#pragma unroll 1
  for (int first = 0; first < lines; first += TEAM_SIZE >> bits) {
    const int k = first + (rank() >> bits);
    decltype(entry(0, 0)) total{};
    if (k < lines) {
#pragma unroll LOOP_UNROLL
      for (int t = lane; t < length; t += lanes) total = total + entry(k, t);
    }
    butterfly(lanes, total.value, total.size);
    if (k < lines && lane == 0) done(k, total);
  }
  team::sync();
}

}  // namespace team
