// The screening kernel, for sweeps of LPs so small that four share a warp. It finishes those for
// which an anchor is optimal, with no pivot, and leaves each of the others with its nearest anchor.
#include "adopt.cuh"
#include "queue.cuh"
#include "rules.cuh"
#include "scale.cuh"
#include "unload.cuh"
#include "verify.cuh"

// How many values and reduced costs keep the basis from being optimal.
DEVICE int count_infeasibilities(const Work& w) {
  int infeasibilities = 0;
  team::share(w.n, [&](int j) {
    infeasibilities += wrong_sign(freedom(w.variable(w.variable_at(j))),
                                  w(REDUCED_COST, w.variable_at(j)), w.dual_tol);
  });
  team::share(w.m, [&](int i) {
    infeasibilities += !is_zero(violation(w.variable(w.variable_at(w.n + i)), w.primal_tol));
  });
  team::add_up(infeasibilities);
  return infeasibilities;
}

extern "C" __global__ void __launch_bounds__(BLOCK_SIZE, 512 / BLOCK_SIZE)
    screen_chunk(Job job, Launch launch) {
  Work w = place_work(job, launch);
  const Attempt& attempt = *reinterpret_cast<const Attempt*>(job.attempts);
  for (Ticket ticket; team::someone((ticket = draw_ticket(job, launch)).live);) {
    const bool is_sound = load_data(w, job, launch, ticket.k);
    int nearest = 0, fewest = w.total + 1;
#pragma unroll 1
    for (int k = 0; k < launch.anchor_count && team::someone(fewest > 0); ++k) {
      adopt_anchor(w, anchor_at(w, launch, fewest > 0 ? k : nearest));
      if (k == 0) measure_units(w);  // All anchors are scaled alike.
      set_tolerances(w, attempt);
      if (const int infeasibilities = count_infeasibilities(w); infeasibilities < fewest)
        nearest = k, fewest = infeasibilities;
    }
    bool done = is_sound && fewest == 0;
    if (team::someone(done)) {
      done &= certify(w, OPTIMAL, attempt, 0, [](double) {});
      unload(w, job, ticket.k, OPTIMAL, done && ticket.live);
    }
    leave(job, launch, ticket.k, nearest, 0, !done && ticket.live);
  }
}
