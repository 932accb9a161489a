// The kernel. Each team draws LPs, and loads, solves, verifies and stores them one by one.
//
// The host defines TEAM_SIZE, BLOCK_SIZE and PLACEMENT, and puts the package's codes and
// tolerances before this text.
#include "anchors.cuh"
#include "simplex.cuh"
#include "verify.cuh"

DEVICE void set_slacks(Work& w, const Attempt& attempt) {
  const double value = team::largest(w.total, 0.0, [&](int v) { return fabs(w(VALUE, v)); });
  const double price =
      team::largest(w.total, w.largest_cost, [&](int v) { return fabs(w(PRICE, v)); });
  w.bound_slack = fmax(attempt.slack * w.bound_unit, attempt.noise * value);
  w.cost_slack = fmax(attempt.slack * w.cost_unit, attempt.noise * price);
}

// Adopts the first anchor that is optimal for this LP, or else the nearest.
DEVICE void start_from_anchors(Work& w, const Launch& launch, const Attempt& attempt) {
  const int count = int(launch.anchor_count);
  int nearest = 0, fewest = w.total + 1;
#pragma unroll 1
  for (int k = 0; k <= count; ++k) {
    if (k == count && nearest == count - 1) break;
    adopt(w, launch.anchors + (k < count ? k : nearest) * launch.anchor_words);
    if (k == 0) measure_units(w);
    set_slacks(w, attempt);
    const int flaws = count_flaws(w);
    if (flaws == 0) return;
    if (k < count && flaws < fewest) nearest = k, fewest = flaws;
  }
  copy_anchor_table(w);
}

// How a search begins, besides REFRESH, REBUILD and RESTART: as the job asks, or as things stand.
constexpr int FROM_JOB = -1, AS_IS = -2;

DEVICE void prepare(Work& w, const Job& job, int how, bool thorough) {
  if (how == AS_IS) return;
  if (w.anchor) copy_anchor_table(w);
  if (how == REBUILD) team::each(w.total, [&](int v) { w(SIDE, v) = side_of(w, v); });
  if (how == RESTART || (how == FROM_JOB && !job.start)) want_free_columns(w);
  if (how != REFRESH) {
    scale_matrix(w, thorough || how != FROM_JOB);
    measure_units(w);
    if (!install(w, job)) return;
  }
  if (!w.careful) refresh(w, job);
}

// Goes round until a verdict rests on fresh values and prices, and then checks it.
DEVICE int try_once(Work& w, const Job& job, const Attempt& attempt, int how, bool building) {
  const int method = w.careful ? int(attempt.method) : int(job.method);
  bool spent = false;
#pragma unroll 1
  for (int turn = 0; turn < w.total + 50; ++turn) {
    prepare(w, job, how, building);
    if (building) return UNFINISHED;
    if (w.careful) {
      if (how != REFRESH || turn == 0) take_back_tolerance(w);
      recompute(w, job, attempt, !spent);
      find_flaws(w, attempt);
    } else {
      set_slacks(w, attempt);
    }
    const int before = w.steps, verdict = search(w, job, method);
    if (w.careful && method == DUAL && verdict == INFEASIBLE) hand_over_flaw(w, job, attempt);
    how = verdict == DRIFTED ? REBUILD : REFRESH, spent = false;
    if (verdict == ITERATION_LIMIT) return verdict;
    if (verdict == DRIFTED || (w.careful ? w.steps > before : w.perturbed)) continue;
    if (certify(w, job, verdict, attempt)) return verdict;
    spent = w.careful && verdict != OPTIMAL && spend_tolerance(w, verdict, attempt);
    if (!spent) break;
  }
  return NUMERICAL_TROUBLE;
}

// Works down the ladder of attempts until a verdict passes its check.
DEVICE int solve(Work& w, const Job& job, const Launch& launch) {
  const Attempt* const attempts = reinterpret_cast<const Attempt*>(job.attempts);
  int how = FROM_JOB, status = NUMERICAL_TROUBLE;
  if (launch.anchor_count && !launch.building) {
    start_from_anchors(w, launch, attempts[0]);
    how = AS_IS;
  }
#pragma unroll 1
  for (int rung = 0; rung < job.attempt_count; ++rung) {
    const Attempt& attempt = attempts[rung];
    w.min_pivot = attempt.pivot, w.careful = rung > 0;
    w.step_limit = int(fmin(double(job.max_iter), w.steps + attempt.budget * (w.total + 50)));
    status = try_once(w, job, attempt, rung ? int(attempt.start) : how, launch.building);
    if (status != ITERATION_LIMIT && status != NUMERICAL_TROUBLE) return status;
    if (status == ITERATION_LIMIT && w.steps >= job.max_iter) break;
  }
  w.residual = not_a_number();
  return status;
}

DEVICE void unload(const Work& w, const Job& job, long long k, int status, bool crossed) {
  const bool optimal = status == OPTIMAL, has_point = optimal || status == UNBOUNDED;
  const bool idle = team::any(w.total, [&](int v) {
    const bool column = v < w.n;
    const long long at = column ? k * w.n + v : k * w.m + v - w.n;
    double* const values = column ? job.x : job.row_activity;
    double* const prices = column ? job.reduced_costs : job.duals;
    double* const ray = column ? job.ray : job.farkas;
    if (values) values[at] = has_point ? w(POINT, v) + 0.0 : not_a_number();
    if (prices) prices[at] = optimal ? w.sense * w(REDUCED, v) + 0.0 : not_a_number();
    if (ray && !crossed && status == (column ? UNBOUNDED : INFEASIBLE)) {
      ray[at] = (column ? w(REDUCED, v) : -w(REDUCED, v)) + 0.0;
    }
    if (job.basis) {
      int side = !crossed ? side_of(w, v) : column ? AT_LOWER : BASIC;
      if (optimal && side == AT_LOWER && w(REDUCED, v) < 0.0) side = AT_UPPER;  // it is fixed
      job.basis[k * w.total + v] = side;
    }
    return optimal && !w.basic(v) && w(LOWER, v) < w(UPPER, v) &&
           fabs(w(REDUCED, v)) * w(SCALE, v) <= UNIQUE_SHARE * w.largest_cost;
  });
  if (team::rank() == 0) {
    const double objective = w.sense * w.objective + job.offset[k * job.offset_step];
    job.status[k] = status, job.iterations[k] = w.steps, job.residual[k] = w.residual;
    job.objective[k] = optimal ? objective : not_a_number();
    job.unique[k] = optimal && !idle;
  }
}

extern "C" __global__ void __launch_bounds__(BLOCK_SIZE, 1) solve_chunk(Job job, Launch launch) {
  Work w = place_work(job, launch);
  for (long long k; (k = team::draw(launch.counter)) < job.size;) {
    w.steps = 0, w.residual = 0.0, w.anchor = nullptr;
    const bool crossed = !load_data(w, job, launch, k);
    const int status = crossed ? INFEASIBLE : solve(w, job, launch);
    if (status == UNFINISHED) store_anchor(w, launch.anchors + k * launch.anchor_words);
    else unload(w, job, k, status, crossed);
  }
}
