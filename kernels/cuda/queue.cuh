// How LPs pass from one kernel to the next. All functions are collectives (see team.cuh).
#pragma once
#include "work.cuh"

struct Ticket {
  long long k;
  // With anchors: the one to start from. Otherwise: the steps taken so far, which if there were any
  // have led to the basis in Launch::bases.
  int hint;
  // False once the queue is empty. A team that has to keep in step then gets a copy of its last LP.
  bool live;
};

// Takes the next LP. Pivot counts vary, so a fixed share would leave teams idle.
DEVICE Ticket draw_ticket(const Job& job, const Launch& launch) {
  const long long count = launch.queue ? *launch.queue_length : job.size;
  const long long drawn = team::draw(launch.counter), place = drawn < count ? drawn : count - 1;
  if (!launch.queue || count == 0) return {place, 0, drawn < count};
  return {launch.queue[2 * place], int(launch.queue[2 * place + 1]), drawn < count};
}

// Puts an LP in the next kernel's queue, if that is `wanted`.
DEVICE void leave(const Launch& launch, long long k, int hint, bool wanted) {
  if (wanted && team::rank() == 0) {
    const long long place = atomicAdd(launch.left_length, 1ULL);
    launch.left[2 * place] = k, launch.left[2 * place + 1] = hint;
  }
  team::sync();
}
