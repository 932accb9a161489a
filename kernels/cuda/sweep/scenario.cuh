// An LP that keeps only its costs, bounds, point and duals, in global memory, and its variables'
// sides. All else is shared with the rest of its sweep.
// All functions that take a Scenario and no index are collectives (see team.cuh).
#pragma once
#include "../anchors.cuh"
#include "../slices.cuh"
#include "../units.cuh"
#include "board.cuh"

struct Scenario : Lp<Scenario> {
  const Launch& launch;
  Anchor anchor;
  bool has_primal_ray;  // whether the ray in DUALS is a direction, and not a proof of infeasibility

  // The team's vectors are LOWER, UPPER, COST, POINT, DUALS and SIZE.
  DEVICE double& stored(int which, int v) const {
    return (launch.workspace +
            (blockIdx.x * (VECTOR_COUNT * VECTOR_LENGTH) + v))[which * VECTOR_LENGTH];
  }
  DEVICE double& operator()(Vector which, int v) const {
    return stored(which <= COST ? which : which - POINT + COST + 1, v);
  }
  DEVICE signed char& side(int v) const { return board().sides[v]; }
  DEVICE bool basic(int v) const { return side(v) == BASIC; }

  DEVICE double lower(int v) const { return stored(LOWER, v); }
  DEVICE double upper(int v) const { return stored(UPPER, v); }
  DEVICE double bound(int v, double sign) const { return sign > 0.0 ? upper(v) : lower(v); }
  DEVICE double cost(int v) const { return stored(COST, v); }
  DEVICE double scale(int v) const { return from_key(anchor.index(ITS_SCALE, v)); }
  DEVICE double place(int v) const {
    static_assert(BASIC == 0 && AT_LOWER - 1 == LOWER && AT_UPPER - 1 == UPPER && COST + 1 == 3);
    // The side picks LOWER, UPPER or POINT, without a branch.
    const double number = stored(0, ((side(v) - 1) & 3) * VECTOR_LENGTH + v);
    return side(v) == AT_ZERO ? 0.0 : number;
  }
  DEVICE double value(int v) const { return (*this)(POINT, v) * inv_scale(v); }
  DEVICE double reduced_cost(int v) const { return (*this)(DUALS, v) * scale(v); }
  DEVICE double ray(int v) const {
    return has_primal_ray ? (*this)(DUALS, v) * inv_scale(v) : reduced_cost(v);
  }
};

DEVICE int side_of(const Scenario& s, int v) {
  return s.side(v) == AT_UPPER && s.lower(v) == s.upper(v) ? AT_LOWER : s.side(v);
}

DEVICE double least_scaled_entry(const Scenario& s) { return s.anchor.read(ITS_LEAST_ENTRY, 0); }

DEVICE Scenario place_scenario(const Job& job, const Launch& launch) {
  Scenario s{{}, launch};
  s.m = int(job.m), s.n = int(job.n), s.total = s.m + s.n;
  return s;
}

// Copies the numbers of LP k that differ between LPs, and for the team's first LP the others too.
DEVICE void load_numbers(Scenario& s, const Job& job, long long k, bool is_first) {
  s.sense = is_zero(job.maximize[k * job.maximize_step]) ? 1.0 : -1.0;
  const auto copy = [&](Vector which, int first, int count, const double* from, long long step) {
    if (!(is_first || step || (which == COST && job.maximize_step))) return;
    const double* const own = from + k * step;
#pragma unroll 4
    for (int t = team::rank(); t < count; t += TEAM_SIZE)
      s(which, first + t) = which == COST ? s.sense * __ldg(own + t) : __ldg(own + t);
  };
  copy(COST, 0, s.n, job.c, job.c_step);
  copy(LOWER, 0, s.n, job.lower, job.lower_step);
  copy(UPPER, 0, s.n, job.upper, job.upper_step);
  copy(LOWER, s.n, s.m, job.row_lower, job.row_lower_step);
  copy(UPPER, s.n, s.m, job.row_upper, job.row_upper_step);
  team::each(is_first ? s.m : 0, [&](int i) { s(COST, s.n + i) = 0.0; });
  if (job.target_count == 0) return;
  team::each(int(job.target_count), [&](int t) {
    replace_number(s, int(job.targets[t]), varied_value(job, s.launch, k, t));
  });
}

// Takes an anchor's sides, its point, and its duals with this LP's costs. Those have yet to be
// settled. Also measures the units. False unless all its numbers `are_sound`.
DEVICE bool adopt_anchor(Scenario& s, int which) {
  s.anchor = anchor_at(s.launch, which, s.m, s.n, ROW_HOMES, COLUMN_HOMES);
  const Anchor& anchor = s.anchor;
  Units units;
  bool is_sound = true;
  team::share(s.total, [&](int v) {
    const double lower = s.lower(v), upper = s.upper(v), cost = s.cost(v), scale = s.scale(v);
    const double value = anchor.read(ITS_VALUE, v), reduced_cost = anchor.read(ITS_DUAL, v);
    const double cost_change = cost - anchor.read(ITS_COST, v);
    const int wanted = anchor.index(ITS_SIDE, v);
    const double place = resting_place(lower, upper, wanted);
    const int side = place == lower ? AT_LOWER : place == upper ? AT_UPPER : AT_ZERO;
    s.side(v) = wanted == BASIC ? BASIC : side;
    s(POINT, v) = value * scale, s(DUALS, v) = reduced_cost * reciprocal(scale) + cost_change;
    units.include(lower, upper, cost, scale), is_sound &= are_sound(lower, upper, cost);
  });
  units.store(s);
  return !team::any(!is_sound);
}

// Calls done(k, the product of line k of the matrix with the entries of z across it).
template <Axis A, class Done>
DEVICE void each_product(const Scenario& s, Vector z, Done done) {
  const Launch& launch = s.launch;
  const int first = int(A == ROW ? 0 : launch.row_slices);
  const int end = int(A == ROW ? launch.row_slices : launch.slices);
  each_product(launch, launch.slice_values, first, end, &s(z, 0), done);
}

// These two do for a Scenario what those in products.cuh do for a Work.
DEVICE void multiply(const Scenario& s, Vector x) {
  each_product<ROW>(s, x, [&](int i, Sum activity) {
    s(x, s.n + i) = activity.value, s(SIZE, s.n + i) = activity.size;
  });
}

DEVICE void multiply_transposed(const Scenario& s, bool costs) {
  each_product<COLUMN>(s, DUALS, [&](int j, Sum price) {
    const double cost = costs ? s.cost(j) : 0.0;
    s(DUALS, j) = cost - price.value, s(SIZE, j) = fabs(cost) + price.size;
  });
}
