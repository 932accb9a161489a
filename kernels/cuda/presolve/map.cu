// The kernel on either side of the solvers, for a model that presolve has reduced. One launch makes
// the reduced LPs. Another takes their answers back, and checks them on the caller's own data.
#include "../queue.cuh"
#include "../unload.cuh"
#include "../verify.cuh"
#include "restore.cuh"

// Writes one of LP k's numbers. An array that all LPs share is written by the first alone.
DEVICE void put(const double* array, long long step, long long k, int t, double number) {
  if (step || k == 0) const_cast<double*>(array)[k * step + t] = number;
}

DEVICE void reduce(const Given& g, const Job& job, const Job& reduced, long long k) {
  const int n = int(reduced.n), count = int(g.map.coefficient_count);
  team::share(count, [&](int e) {
    const double value = varied_value(job, g.launch, k, int(job.target_count) + e);
    put(reduced.varied, reduced.varied_step, k, e, value + g.map.added[e]);
  });
  team::share(n + int(reduced.m), [&](int j) {
    const Range range = range_of(g, j);
    const double high = range.is_crossed() ? range.high : fmax(range.low, range.high);
    const int t = j < n ? j : j - n;
    const long long step = j < n ? reduced.lower_step : reduced.row_lower_step;
    put(j < n ? reduced.lower : reduced.row_lower, step, k, t, range.low);
    put(j < n ? reduced.upper : reduced.row_upper, step, k, t, high);
  });
  g.each_line(COSTS, COST, [&](int j, Sum cost) {
    put(reduced.c, reduced.c_step, k, j, g.sense * uncancelled(cost, CANCELLATION));
  });
}

// Gives the verdict once it has passed its check, and else UNFINISHED.
DEVICE int restore(Given& g, const Job& job, const Job& reduced, long long k) {
  const Found found = found_for(reduced, k);
  const int status = reduced.status[k];
  const bool is_solved = status == OPTIMAL || status == INFEASIBLE || status == UNBOUNDED;
  const int crossed = status == OPTIMAL || status == UNBOUNDED ? -1 : most_crossed(g, found);
  if (!is_solved && crossed < 0) return UNFINISHED;
  const int verdict = crossed < 0 ? status : INFEASIBLE;
  if (is_solved) g.steps = reduced.iterations[k];
  restore_vertex(g, found, verdict, crossed < 0);
  if (verdict == UNBOUNDED) restore_ray(g, found);
  if (verdict == INFEASIBLE) restore_proof(g, found, crossed);
  prepare_check(g);
  const Attempt& attempt = *reinterpret_cast<const Attempt*>(job.attempts);
  return certify(g, verdict, attempt, RAY_CUT_COUNT, [](double) {}) ? verdict : UNFINISHED;
}

extern "C" __global__ void __launch_bounds__(BLOCK_SIZE, 512 / BLOCK_SIZE)
    map_chunk(Job job, Launch launch, Job reduced, Mapping map) {
  Given g = place_given(job, launch, map);
  for (Ticket ticket; (ticket = draw_ticket(job, launch)).live;) {
    const bool is_sound = load_given(g, job, ticket.k);
    if (!map.restores) {
      reduce(g, job, reduced, ticket.k);
      continue;
    }
    g.steps = 0;
    const int verdict = is_sound ? restore(g, job, reduced, ticket.k) : UNFINISHED;
    if (verdict != UNFINISHED) unload(g, job, ticket.k, verdict);
    else if (team::rank() == 0) job.status[ticket.k] = UNFINISHED;
  }
}
