// The tiled kernel: the quick attempt for one class of sizes, with the tableau in registers.
//
// It works in rounds. Each searches in the tile's precision, refines the result against the data in
// float64, and checks it. What fails the check is where the next round starts, and what fails them
// all is left.
#include "../adopt.cuh"
#include "../queue.cuh"
#include "../unload.cuh"
#include "../verify.cuh"
#include "simplex.cuh"
#include "start.cuh"

DEVICE void refine_values(const Work& w, Tile& tile, Vector z) {
  find_value_errors(w, z);
  products<ROW>(
      tile, [&](int, int j) { return Real(j < w.n ? w(SIZE, w.variable_at(j)) : 0.0); },
      [&](int, int i, Real change) {
        if (i < w.m) w(z, w.variable_at(w.n + i)) += change;
      });
  team::sync();
}

DEVICE void refine_duals(const Work& w, Tile& tile, Vector e) {
  find_dual_errors(w, e, e == REDUCED_COST);
  products<COLUMN>(
      tile, [&](int, int i) { return Real(i < w.m ? w(SIZE, w.variable_at(w.n + i)) : 0.0); },
      [&](int, int j, Real change) {
        if (j < w.n) w(e, w.variable_at(j)) += change;
      });
  team::sync();
}

// Refines the values and reduced costs, and each team's ray if it has one.
DEVICE void refine(const Work& w, Tile& tile, int verdict, int passes) {
  const bool rays = team::someone(verdict == INFEASIBLE || verdict == UNBOUNDED);
#pragma unroll 1
  for (int pass = 0; pass < passes + (rays ? RAY_PASSES : 0); ++pass) {
    // The other vector of a team with a ray, and both of a team without one, go to scratch space.
    const bool of_ray = pass >= passes;
    refine_values(w, tile, !of_ray ? VALUE : verdict == UNBOUNDED ? WORKING_DUAL : DUALS);
    refine_duals(w, tile, !of_ray ? REDUCED_COST : verdict == INFEASIBLE ? WORKING_DUAL : POINT);
  }
}

// Whether a result that has passed its check is also as accurate as float64 pivots would make it:
// its residual is down to rounding, or more refinement has not lowered it.
DEVICE bool is_polished(double residual, double last_residual) {
  return !SINGLE || residual <= POLISHED || (last_residual <= 2.0 * residual);
}

// Returns whether the result has been stored. `pivoted` is from `install`.
DEVICE bool solve(Work& w, Tile& tile, const Job& job, long long k, bool wanted, bool pivoted) {
  const Attempt& attempt = *reinterpret_cast<const Attempt*>(job.attempts);
  int verdict = UNFINISHED;
  bool done = false;
  double last_residual = infinity();
#pragma unroll 1
  for (int round = 0;; ++round) {
    forget_sizes(w);
    const bool is_rough = round == 0 ? team::someone(pivoted) : SINGLE || round > 1;
    refine(w, tile, verdict, is_rough ? REFINING_PASSES + (round == 0) : 0);
#pragma unroll 1
    for (int kind = OPTIMAL; round > 0 && kind <= UNBOUNDED; ++kind) {
      if (kind == ITERATION_LIMIT || !team::someone(wanted && verdict == kind)) continue;
      forget_sizes(w);
      const bool passed = certify(w, kind, attempt, 1, [](double) {});
      const bool stores = wanted && verdict == kind && passed &&
                          (kind == INFEASIBLE || is_polished(w.residual, last_residual));
      if (verdict == kind) last_residual = w.residual;
      unload(w, job, k, kind, stores);
      done |= stores;
    }
    wanted &= !done && verdict != ITERATION_LIMIT;
    if (round == ROUNDS || !team::someone(wanted)) return done;
    forget_sizes(w);
    set_tolerances(w, attempt);
    verdict = search_in_registers(w, tile, job.method == DUAL, wanted);
  }
}

extern "C" __global__ void __launch_bounds__(BLOCK_SIZE, LEAST_BLOCKS)
    solve_tiled(Job job, Launch launch) {
  Work w = place_work(job, launch);
  w.min_pivot = SINGLE ? SINGLE_PIVOT : reinterpret_cast<const Attempt*>(job.attempts)->pivot;
  w.step_limit = int(min(job.max_iter, TILED_STEPS * (w.total + 5LL)));
  Tile tile;
  tile.board = &shared_state(w).board;
  for (Ticket ticket; team::someone((ticket = draw_ticket(job, launch)).live);) {
    forget_sizes(w);
    const bool is_sound = load_data(w, job, launch, ticket.k);
    bool pivoted = false;
    if (launch.anchor_count) {
      const Anchor anchor = anchor_at(w, launch, ticket.anchor);
      adopt_anchor(w, anchor);
      fill(tile, w.m, w.n, [&](int i, int j) { return anchor.by_rows(i, j); });
    } else {
      load_scaled(w, tile);
      want_basis(w, given_basis(job, ticket.k));
      pivoted = install(w, tile);
      place_variables(w, pivoted);
    }
    measure_units(w);
    w.steps = 0;
    const bool done = solve(w, tile, job, ticket.k, is_sound && ticket.live, pivoted);
    const bool is_left = ticket.live && !done;
    if (is_left && !launch.anchor_count) {
      team::share(w.total, [&](int v) { launch.bases[ticket.k * w.total + v] = side_of(w, v); });
    }
    leave(job, launch, ticket.k, ticket.anchor, launch.anchor_count ? 0 : w.steps, is_left);
  }
}
