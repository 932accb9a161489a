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

// Checks the stuck variable's line of the tableau as a ray, and again after one refinement. The
// axis is ROW for a proof of infeasibility.
template <Axis A>
DEVICE bool certify_ray(Scenario& s, const Attempt& attempt, const Search& search) {
  double own = search.rises ? 1.0 : -1.0;
  s.has_primal_ray = A == COLUMN;
  team::each(s.total, [&](int v) { s(DUALS, v) = 0.0; });
#pragma unroll 1
  for (int tries = 0; tries < SWEEP_CHECKS; ++tries) {
    if (tries) own = copysign(team::largest(fabs(s(DUALS, search.stuck))), own);
    settle<A>(s, DUALS, search.slots, [&](int v) { return v == search.stuck ? own : 0.0; });
    if (certify(s, A == ROW ? INFEASIBLE : UNBOUNDED, attempt, 1, [](double) {})) return true;
  }
  return false;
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
  int verdict = UNFINISHED, checks = 0;
#pragma unroll 1
  for (int round = 0; round < SWEEP_ROUNDS;) {
    if (round == 0 && !adopt_anchor(s, anchors.next)) break;
    settle<ROW>(s, DUALS, search.slots, [](int) { return 0.0; });
    settle<COLUMN>(s, POINT, search.slots, [&](int v) { return s.place(v); });
    Infeasibilities found{};
    if (verdict == UNFINISHED) set_tolerances(s, attempt), found = read_lines(s, search.slots);
    if (!anchors.settles_for(found.rows + found.columns)) continue;
    ++round;
    if (found.rows + found.columns > 0) {
      if (s.step_limit == 0) break;
      verdict = search_once(s, search, found, found.rows > 0 || (job.method == DUAL && round == 1));
      if (verdict == OUT_OF_SLOTS || verdict == ITERATION_LIMIT || verdict == NUMERICAL_TROUBLE)
        return verdict;
    } else if (verdict == UNBOUNDED) {
      return certify_ray<COLUMN>(s, attempt, search) ? UNBOUNDED : NUMERICAL_TROUBLE;
    } else if (verdict == INFEASIBLE) {
      if (team::any(violation(s.variable(search.stuck), s.primal_tol) != 0.0))
        return certify_ray<ROW>(s, attempt, search) ? INFEASIBLE : NUMERICAL_TROUBLE;
      verdict = UNFINISHED;  // The row was stuck on float32's noise.
    } else {
      if (certify(s, OPTIMAL, attempt, 0, [](double) {})) return OPTIMAL;
      if (verdict == UNFINISHED && ++checks == SWEEP_CHECKS) break;
      multiply_transposed(s, true);  // The check has tidied the reduced costs.
      verdict = UNFINISHED;
    }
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
    leave(launch, ticket.k, anchors.nearest, status == OUT_OF_SLOTS ? s.steps : 0, !done);
  }
}
