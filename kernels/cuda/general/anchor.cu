// The kernel that makes an anchor of each LP's given basis.
#include "../queue.cuh"
#include "start.cuh"

// Stores the tableau by the lines of one axis, in both precisions, with those lines' norms.
template <Axis A>
DEVICE void store_lines(const Work& w, const Anchor& anchor) {
  const int lines = anchor.count<A>(), length = anchor.count<OTHER<A>>();
  const auto entry = [&](int k, int t) { return A == ROW ? w.entry(k, t) : w.entry(t, k); };
  team::each_entry(lines, anchor.pitch<A>(), [&](int k, int t) {
    const int place = k * anchor.pitch<A>() + t;
    const double own = t < length ? entry(k, t) : 0.0;
    anchor.all[anchor.lines<A>() + place] = own;
    anchor.singles()[anchor.single_lines<A>() + place] =
        fabs(own) > SINGLE_DROP ? float(own) : 0.0f;
  });
  team::sum_lines(
      lines, length, A == ROW, [&](int k, int t) { return product(entry(k, t), entry(k, t)); },
      [&](int k, Sum s) {
        const float square = fmin(1.0 + s.value, 1e30);
        anchor(ITS_NORM, anchor.position<A>(k)) = from_key(__float_as_int(square * rsqrtf(square)));
      });
}

DEVICE void store_anchor(const Work& w, const Anchor& anchor) {
  const double least_entry = least_scaled_entry(w);
  if (team::rank() == 0) anchor(ITS_LEAST_ENTRY, 0) = least_entry;
  team::share(w.total, [&](int v) {
    anchor(ITS_VARIABLE, v) = from_key(w.variable_at(v));
    anchor(ITS_SIDE, v) = from_key(side_of(w, v));
    anchor(ITS_SCALE, v) = w(SCALE, v), anchor(ITS_COST, v) = w(COST, v);
    anchor(ITS_VALUE, v) = w(VALUE, v), anchor(ITS_DUAL, v) = w(REDUCED_COST, v);
  });
  store_lines<ROW>(w, anchor);
  store_lines<COLUMN>(w, anchor);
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
