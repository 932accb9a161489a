// The general kernel, for any size, method and rule. It works down the whole ladder of attempts, so
// it also finishes what the other kernels leave.
#include "../queue.cuh"
#include "../unload.cuh"
#include "careful.cuh"
#include "start.cuh"

// How a search begins, besides REFRESH, REBUILD and RESTART: as the job asks, or as things stand.
constexpr int FROM_JOB = -1, AS_IS = -2;

LARGE void prepare(Work& w, const Job& job, int how) {
  if (how == AS_IS) return;
  if (how == REBUILD) team::each(w.total, [&](int v) { w(SIDE, v) = side_of(w, v); });
  if (how == RESTART) want_basis(w, nullptr);
  if (how != REFRESH) {
    scale_matrix(w, how != FROM_JOB);
    measure_units(w);
    if (!install(w, job)) return;
  }
  if (!w.careful) refresh(w, job);
}

// Goes round until a verdict rests on fresh values and reduced costs, and then checks it.
DEVICE int try_once(Work& w, const Job& job, const Attempt& attempt, int how) {
  const int method = w.careful ? int(attempt.method) : int(job.method);
  bool spent = false;
#pragma unroll 1
  for (int turn = 0; turn < w.total + 50; ++turn) {
    forget_sizes(w);
    prepare(w, job, how);
    if (w.careful) {
      if (how != REFRESH || turn == 0) take_back_tolerance(w);
      recompute(w, job, attempt, !spent);
      find_infeasibilities(w, job, attempt, turn);
    } else {
      set_tolerances(w, attempt);
    }
    forget_sizes(w);
    const int before = w.steps, verdict = search(w, job, method, attempt);
    forget_sizes(w);
    if (w.careful && method == DUAL && verdict == INFEASIBLE)
      hand_over_infeasibility(w, job, attempt);
    how = verdict == DRIFTED ? REBUILD : REFRESH, spent = false;
    if (verdict == ITERATION_LIMIT || verdict == NUMERICAL_TROUBLE) return verdict;
    if (verdict == DRIFTED || (w.careful ? w.steps > before : w.needs_refresh)) continue;
    const auto refine = [&](double cut) {
      refine_ray(w, job, verdict == INFEASIBLE, cut > 0.0 ? 0.0 : attempt.rounding);
    };
    if (certify(w, verdict, attempt, RAY_CUT_COUNT, refine)) return verdict;
    spent = w.careful && verdict != OPTIMAL && spend_tolerance(w, verdict);
    if (!spent) break;
  }
  return NUMERICAL_TROUBLE;
}

// Works down the ladder of attempts until a verdict passes its check.
DEVICE int solve(Work& w, const Job& job, const Launch& launch, const Ticket& ticket) {
  const Attempt* const attempts = reinterpret_cast<const Attempt*>(job.attempts);
  int how = FROM_JOB, status = NUMERICAL_TROUBLE;
  if (launch.anchor_count) {
    start_from_anchor(w, anchor_at(w, launch, ticket.anchor));
    how = AS_IS;
  } else {
    w.steps = ticket.steps;
    want_basis(w, w.steps ? launch.bases + ticket.k * w.total : given_basis(job, ticket.k));
  }
#pragma unroll 1
  for (int rung = 0; rung < job.attempt_count; ++rung) {
    const Attempt& attempt = attempts[rung];
    w.min_pivot = attempt.pivot, w.careful = rung > 0;
    w.step_limit = int(fmin(double(job.max_iter), w.steps + attempt.budget * (w.total + 50)));
    status = try_once(w, job, attempt, rung ? int(attempt.start) : how);
    if (status != ITERATION_LIMIT && status != NUMERICAL_TROUBLE) return status;
    if (status == ITERATION_LIMIT && w.steps >= job.max_iter) break;
    status = NUMERICAL_TROUBLE;
  }
  w.residual = not_a_number();
  return status;
}

// An A100 or an H100 has the registers for two large teams, with no spill in an attempt.
constexpr bool FITS_TWO = TEAM_SIZE > team::WARP && (__CUDA_ARCH__ == 800 || __CUDA_ARCH__ == 900);

extern "C" __global__ void __launch_bounds__(BLOCK_SIZE, FITS_TWO ? 2 : 1)
    solve_chunk(Job job, Launch launch) {
  Work w = place_work(job, launch);
  for (Ticket ticket; (ticket = draw_ticket(job, launch)).live;) {
    forget_sizes(w);
    w.steps = 0, w.residual = 0.0;
    const Attempt& quick = *reinterpret_cast<const Attempt*>(job.attempts);
    const bool is_sound = load_data(w, job, launch, ticket.k) || uncross(w, job, quick);
    int status = INFEASIBLE;
    if (is_sound) status = solve(w, job, launch, ticket);
    else if (has_bad_numbers(w)) status = NUMERICAL_TROUBLE, w.residual = not_a_number();
    unload(w, job, ticket.k, status, true, !is_sound);
  }
}
