// The sweep kernel: the quick attempt for LPs that share A, at a cost that follows how far each is
// from an anchor. No LP has a tableau of its own.
//
// It works in rounds. Each settles the point and the duals in float64, and then either searches in
// float32 or checks them. What the rounds do not finish is left.
#include "../queue.cuh"
#include "../unload.cuh"
#include "../verify.cuh"
#include "settle.cuh"
#include "simplex.cuh"

// Brings the duals and the point to the basis. For a `ray` of either kind, DUALS instead gets the
// stuck variable's line of the tableau. A ray that has been checked is refined, at the scale that
// the check gave it. All goes through one call for each axis, since each takes long to compile.
DEVICE void settle_vectors(Scenario& s, const Search& search, int ray, bool is_checked) {
  const bool is_ray = ray != UNFINISHED;
  double own = 0.0;
  if (is_ray) {
    s.has_primal_ray = ray == UNBOUNDED;
    if (!is_checked) team::each(s.total, [&](int v) { s(DUALS, v) = 0.0; });
    own = is_checked ? team::largest(fabs(s(DUALS, search.stuck))) : 1.0;
    if (!search.rises) own = -own;
  }
  const auto on_ray = [&](int v) { return v == search.stuck ? own : 0.0; };
  if (ray != UNBOUNDED) settle<ROW>(s, DUALS, search.slots, on_ray);
  if (ray != INFEASIBLE) {
    settle<COLUMN>(s, is_ray ? DUALS : POINT, search.slots,
                   [&](int v) { return is_ray ? on_ray(v) : s.place(v); });
  }
}

// Which anchor to start from. Each is tried until one is optimal, and else the nearest is taken up.
struct AnchorChoice {
  int left, nearest, next, fewest;

  // Takes note of the infeasibilities at the `next` anchor. True if the search goes on from there.
  DEVICE bool settles_for(int count) {
    if (left == 0) return true;
    const int tried = next;
    if (count < fewest) fewest = count, nearest = tried;
    left = count ? left - 1 : 0, next = left ? tried + 1 : nearest;
    return next == tried;
  }
};

// Runs one method from the lines that have been read. The verdict is tentative, and is UNFINISHED
// if the lines have to be read again.
DEVICE int search_once(Scenario& s, Search& search, Infeasibilities found, bool by_dual) {
  const bool shifts = by_dual && found.columns > 0;
  if (shifts && make_dual_feasible(s)) return UNFINISHED;
  if (search.slots.used == 0) empty_slots();
  search.primal_tol = fmax(float(s.primal_tol), LEAST_TOL);
  search.dual_tol = fmax(float(s.dual_tol), LEAST_TOL);
  search.has_free_columns = found.has_free_columns;
  const int verdict = by_dual ? dual_method(s, search) : primal_method(s, search);
  team::sync();
  return verdict == OPTIMAL && shifts ? UNFINISHED : verdict;
}

// Gives the checked verdict, or why there is none.
DEVICE int solve(Scenario& s, const Job& job, AnchorChoice& anchors) {
  const Attempt& attempt = *reinterpret_cast<const Attempt*>(job.attempts);
  Search search{};
  // `ray` is the verdict that a ray is being worked out for, and is UNFINISHED until then.
  int verdict = UNFINISHED, ray = UNFINISHED, checks = 0;
#pragma unroll 1
  for (int round = 0; round < SWEEP_ROUNDS;) {
    if (round == 0 && !adopt_anchor(s, anchors.next)) break;
    settle_vectors(s, search, ray, checks > 0);
    if (ray == UNFINISHED) {
      Infeasibilities found{};
      if (verdict == UNFINISHED) set_tolerances(s, attempt), found = read_lines(s, search.slots);
      if (!anchors.settles_for(found.rows + found.columns)) continue;
      ++round;
      if (found.rows + found.columns > 0) {
        if (s.step_limit == 0) break;
        const bool by_dual = found.rows > 0 || (job.method == DUAL && round == 1);
        verdict = search_once(s, search, found, by_dual);
        if (verdict == OUT_OF_SLOTS || verdict == ITERATION_LIMIT || verdict == NUMERICAL_TROUBLE)
          return verdict;
        continue;
      }
      if (verdict == INFEASIBLE || verdict == UNBOUNDED) {
        // A row may have been stuck on float32's noise.
        const bool is_real = verdict == UNBOUNDED ||
                             team::any(violation(s.variable(search.stuck), s.primal_tol) != 0.0);
        if (is_real) ray = verdict, checks = 0;
        verdict = UNFINISHED;
        continue;
      }
    }
    const int claim = ray == UNFINISHED ? OPTIMAL : ray;
    if (certify(s, claim, attempt, 1, [](double) {})) return claim;
    if (verdict == UNFINISHED && ++checks == SWEEP_CHECKS) break;
    if (claim == OPTIMAL) multiply_transposed(s, true);  // The check has tidied the reduced costs.
    verdict = UNFINISHED;
  }
  return NUMERICAL_TROUBLE;
}

// Some multiprocessors hold only 16 blocks, however small.
constexpr bool HOLDS_FEW = __CUDA_ARCH__ < 800 || __CUDA_ARCH__ == 860 || __CUDA_ARCH__ == 870;
constexpr int RESIDENT_BLOCKS = HOLDS_FEW && LEAST_BLOCKS > 16 ? 16 : LEAST_BLOCKS;

// A launch that follows another has more slots, and takes only the LPs that ran out of them.
extern "C" __global__ void __launch_bounds__(BLOCK_SIZE, RESIDENT_BLOCKS)
    solve_sweep(Job job, Launch launch) {
  Scenario s = place_scenario(job, launch);
  const bool pivots = job.pricing == STEEPEST && job.method != PRIMAL;
  s.step_limit = pivots ? int(min(job.max_iter, TILED_STEPS * (SLOTS + 5LL) + s.total / 4)) : 0;
  bool is_first = true;
  for (Ticket ticket; (ticket = draw_ticket(job, launch)).live;) {
    const int untried = launch.queue ? 0 : int(launch.anchor_count);
    AnchorChoice anchors{untried, ticket.anchor, ticket.anchor, s.total + 1};
    int status = NUMERICAL_TROUBLE;
    if (!launch.queue || ticket.steps) {
      load_numbers(s, job, ticket.k, is_first);
      is_first = false, s.steps = 0;
      status = solve(s, job, anchors);
    }
    const bool done = status == OPTIMAL || status == INFEASIBLE || status == UNBOUNDED;
    if (done) unload(s, job, ticket.k, status);
    leave(job, launch, ticket.k, anchors.nearest, status == OUT_OF_SLOTS ? s.steps : 0, !done);
  }
}
