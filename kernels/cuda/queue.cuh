// How LPs pass from one kernel to the next. All functions are collectives (see team.cuh).
#pragma once
#include "lp.cuh"

struct Ticket {
  long long k;
  int anchor;  // the one to start from, if there are anchors
  int steps;   // the steps taken so far, which if there were any have led to Launch::bases
  // False once the queue is empty. A team that has to keep in step then gets a copy of its last LP.
  bool live;
};

// Takes the next LP. Pivot counts vary, so a fixed share would leave teams idle.
DEVICE Ticket draw_ticket(const Job& job, const Launch& launch) {
  const long long count = launch.queue ? *launch.queue_length : job.size;
  const long long drawn = team::draw(launch.counter), place = drawn < count ? drawn : count - 1;
  if (!launch.queue || count == 0) return {place, 0, 0, drawn < count};
  const long long both = launch.queue[2 * place + 1];
  return {launch.queue[2 * place], int(both), int(both >> 32), drawn < count};
}

// Marks an LP as UNFINISHED and puts it in the next kernel's queue, if that is `wanted`.
DEVICE void leave(const Job& job, const Launch& launch, long long k, int anchor, int steps,
                  bool wanted) {
  if (wanted && team::rank() == 0) {
    const long long place = atomicAdd(launch.left_length, 1ULL);
    launch.left[2 * place] = k, launch.left[2 * place + 1] = (long long)steps << 32 | anchor;
    job.status[k] = UNFINISHED;
  }
  team::sync();
}
