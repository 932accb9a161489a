// The screening kernel, for sweeps. It finishes the LPs for which an anchor is optimal, with no
// tableau of its own and no pivot, and leaves each of the others with its nearest anchor.
#include "anchors.cuh"
#include "queue.cuh"
#include "rules.cuh"
#include "scale.cuh"
#include "unload.cuh"
#include "verify.cuh"

// How many values and prices keep the basis from being optimal.
DEVICE int count_flaws(const Work& w) {
  int flaws = 0;
  team::share(w.n, [&](int j) {
    flaws += wrong_sign(freedom(w.variable(w.label(j))), w(PRICE, w.label(j)), w.cost_slack);
  });
  team::share(w.m, [&](int i) {
    flaws += !is_zero(violation(w.variable(w.label(w.n + i)), w.bound_slack));
  });
  team::add_up(flaws);
  return flaws;
}

extern "C" __global__ void __launch_bounds__(BLOCK_SIZE, 512 / BLOCK_SIZE)
    screen_chunk(Job job, Launch launch) {
  Work w = place_work(job, launch);
  const Attempt& attempt = *reinterpret_cast<const Attempt*>(job.attempts);
  for (Ticket ticket; team::someone((ticket = draw_ticket(job, launch)).live);) {
    const bool sound = load_data(w, job, launch, ticket.k);
    int nearest = 0, fewest = w.total + 1;
#pragma unroll 1
    for (int k = 0; k < launch.anchor_count && team::someone(fewest > 0); ++k) {
      adopt(w, anchor_at(w, launch, fewest > 0 ? k : nearest));
      if (k == 0) measure_units(w);  // All anchors are scaled alike.
      set_slacks(w, attempt);
      if (const int flaws = count_flaws(w); flaws < fewest) nearest = k, fewest = flaws;
    }
    bool done = sound && fewest == 0;
    if (team::someone(done)) {
      done &= certify(w, OPTIMAL, attempt, 0, [](double) {});
      unload(w, job, ticket.k, OPTIMAL, done && ticket.live);
    }
    leave(launch, ticket.k, nearest, !done && ticket.live);
  }
}
