// The kernel for convex QPs, in float64. It works down the whole ladder of attempts. With an
// address for anchors and a count of none, it makes one from the job's QP instead.
#include "../queue.cuh"
#include "start.cuh"
#include "verify.cuh"

// Widens the interval of a stuck pair, if its violation may be only rounding.
DEVICE bool excuses(const Program& p, int k) {
  const double excess = fmax(p.excess(k), 0.0), unit = p.is_loose(k) ? p.primal_unit : p.dual_unit;
  team::sync();
  team::each(1, [&](int) { p[LEAST][k] -= 2.0 * excess, p[MOST][k] += 2.0 * excess; });
  return excess <= EXCUSED_SHARE * unit;
}

// Searches and checks, and then with refinement and a tighter tolerance each time. `how` is the way
// to the first basis. Only a quick attempt may give a verdict without refinement.
DEVICE int try_once(Program& p, const QuadraticAttempt& attempt, const signed char* given, int how,
                    bool is_quick, bool only_installs) {
  Turn stuck{-1, false};
  bool goes_on = false;
  p.tolerance = FIRST_TOLERANCE;
#pragma unroll 1
  for (int turn = 0, round = 0; turn < p.total + 50 && round < ROUND_COUNT; ++turn) {
    forget_sizes(p);
    if (how != AS_IS) install(p, how == FROM_JOB ? given : nullptr, how == RESTART, attempt.flat);
    how = AS_IS;
#pragma unroll 1
    for (int pass = 0; pass < 2 * !is_quick; ++pass) refine(p, -1, p[OUTPUTS]);
    if (only_installs) break;
    if (stuck.pair < 0) {
      set_intervals(p);
    } else if (const int k = stuck.pair; stuck.pair = -1, !excuses(p, k)) {
      if (p.age == 0) break;
      how = REBUILD;
      continue;
    }
    const int before = p.steps;
    if (is_quick) exchange_greedily(p);
    const int verdict = place_waypoint(p, goes_on) ? follow(p, attempt, stuck) : OPTIMAL;
    if (verdict == ITERATION_LIMIT) return verdict;
    if (verdict == DRIFTED) how = REBUILD;
#pragma unroll 1
    for (int cut = 0; verdict == UNFINISHED && cut < 3; ++cut) {
      if (proves_verdict(p, stuck, RAY_CUTS[cut], attempt))
        return p.is_loose(stuck.pair) ? INFEASIBLE : UNBOUNDED;
    }
    if (verdict == OPTIMAL && (is_quick || p.steps == before)) {
      if (is_optimal(p, attempt)) return OPTIMAL;
      if (!is_quick) p.tolerance *= TIGHTENING, ++round;
    }
    is_quick = false, goes_on = verdict != OPTIMAL;
  }
  return NUMERICAL_TROUBLE;
}

// Crossed bounds get no verdict here, since the simplex method has the rule for them. `mark` is the
// rung, plus one, for which the own matrix is scaled, or 0 if it is out of date.
DEVICE int solve(Program& p, const Job& job, const Launch& launch, long long k, int& mark) {
  const AnchorWords anchor{launch.anchors, p.length, p.total};
  const bool makes_anchor = launch.anchors && !launch.anchor_count;
  const bool has_anchor = launch.anchor_count && !is_zero(anchor.first[0]);
  const signed char* const given = job.start ? job.start + k * job.start_step : nullptr;
  bool has_ray = false;
#pragma unroll 1
  for (int rung = 0; rung < job.attempt_count; ++rung) {
    const QuadraticAttempt& attempt = reinterpret_cast<const QuadraticAttempt*>(job.attempts)[rung];
    const bool is_anchored = has_anchor && rung == 0;
    if (is_anchored) {
      take_anchors_scales(p, anchor), mark = 0;
    } else if (mark != rung + 1) {
      const double sense = is_zero(job.maximize[k * job.maximize_step]) ? 1.0 : -1.0;
      load_matrix(p, job, launch, k, sense), mark = 0;
      if (rung == 0 && !is_convex(p, attempt.hessian_digits)) return NOT_CONVEX;
      scale_matrix(p, int(attempt.scaling_passes), sense), mark = rung + 1;
    }
    if (!load_numbers(p, job, launch, k, !has_ray)) break;
    if (is_anchored) start_from_anchor(p, anchor);
    p.step_limit = int(fmin(double(job.max_iter), p.steps + attempt.budget * (p.total + 50)));
    const int how = is_anchored ? AS_IS : rung ? int(attempt.start) : given ? FROM_JOB : RESTART;
    const bool is_quick = is_anchored || (rung == 0 && p.total <= QUICK_PAIRS && !makes_anchor);
    const int status = try_once(p, attempt, given, how, is_quick, makes_anchor);
    if (makes_anchor) return store_anchor(p, anchor), UNFINISHED;
    if (status == INFEASIBLE || status == UNBOUNDED) store_ray(p, job, k, status == INFEASIBLE);
    if (status == OPTIMAL) return has_ray ? UNBOUNDED : OPTIMAL;
    if (status == INFEASIBLE || (status == ITERATION_LIMIT && p.steps >= job.max_iter))
      return status;
    // A ray needs a feasible point. With no costs, one is optimal.
    if (status == UNBOUNDED) has_ray = true, rung = -1;
  }
  return NUMERICAL_TROUBLE;
}

extern "C" __global__ void __launch_bounds__(BLOCK_SIZE, RESIDENT_QP_THREADS / BLOCK_SIZE)
    solve_qps(Job job, Launch launch) {
  Program p = place_program(job, launch);
  // The coefficients are the last of the targets.
  const bool has_own_entries =
      job.target_count && job.targets[job.target_count - 1] >= p.n + 2 * p.total;
  const bool shares_matrix = !(job.A_step || job.Q_step || job.maximize_step || has_own_entries);
  int mark = 0;
  for (Ticket ticket; (ticket = draw_ticket(job, launch)).live;) {
    forget_sizes(p);
    p.steps = 0, mark *= shares_matrix;
    team::each(p.total, [&](int k) { p[SIDES][k] = k < p.n ? AT_LOWER : BASIC; });
    const int status = solve(p, job, launch, ticket.k, mark);
    if (job.status) unload(p, job, ticket.k, status);
  }
}
