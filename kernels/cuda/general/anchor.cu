// The kernel that makes an anchor of each LP's given basis.
#include "../queue.cuh"
#include "start.cuh"

DEVICE void store_anchor(const Work& w, const Anchor& anchor) {
  team::share(w.total, [&](int v) {
    anchor(ITS_VARIABLE, v) = from_key(w.variable_at(v)),
                         anchor(ITS_SIDE, v) = from_key(side_of(w, v));
    anchor(ITS_SCALE, v) = w(SCALE, v), anchor(ITS_COST, v) = w(COST, v);
    anchor(ITS_VALUE, v) = w(VALUE, v), anchor(ITS_DUAL, v) = w(REDUCED_COST, v);
  });
  team::each_entry(w.m, w.n, [&](int i, int j) {
    anchor.by_rows(i, j) = anchor.by_columns(i, j) = w.entry(i, j);
  });
}

extern "C" __global__ void __launch_bounds__(BLOCK_SIZE, 1) make_anchors(Job job, Launch launch) {
  Work w = place_work(job, launch);
  w.revised = false, w.min_pivot = reinterpret_cast<const Attempt*>(job.attempts)->pivot;
  for (Ticket ticket; (ticket = draw_ticket(job, launch)).live;) {
    load_data(w, job, launch, ticket.k);
    want_basis(w, given_basis(job, ticket.k));
    scale_matrix(w, true);
    if (install(w, job)) refresh(w, job);
    store_anchor(w, anchor_at(w, launch, ticket.k));
  }
}
