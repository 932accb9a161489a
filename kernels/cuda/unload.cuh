// Storing a result. This is a collective (see team.cuh).
#pragma once
#include "lp.cuh"

// Stores the certificate that has just been checked, if it is `wanted`. An LP whose bounds are
// `crossed` has none.
template <class Kind>
DEVICE void unload(const Kind& w, const Job& job, long long k, int status, bool wanted = true,
                   bool crossed = false) {
  const bool optimal = status == OPTIMAL, has_point = optimal || status == UNBOUNDED;
  const double least_dual = UNIQUE_SHARE * w.largest_cost;
  bool tied = false;
  const auto store = [&](bool columns, double* values, double* reduced_costs, double* ray) {
    const int first = columns ? 0 : w.n, count = columns ? w.n : w.m;
    const bool has_ray = ray && status == (columns ? UNBOUNDED : INFEASIBLE);
    team::share(wanted ? count : 0, [&](int t) {
      const int v = first + t;
      const long long at = k * count + t;
      if (values) values[at] = has_point ? w(POINT, v) + 0.0 : not_a_number();
      if (reduced_costs) reduced_costs[at] = optimal ? w.sense * w(DUALS, v) + 0.0 : not_a_number();
      if (has_ray) ray[at] = crossed ? 0.0 : (columns ? w(DUALS, v) : -w(DUALS, v)) + 0.0;
      if (job.basis) {
        int side = !crossed ? side_of(w, v) : columns ? AT_LOWER : BASIC;
        if (optimal && side == AT_LOWER && w(DUALS, v) < 0.0) side = AT_UPPER;  // it is fixed
        job.basis[k * w.total + v] = side;
      }
      tied |= optimal && !w.basic(v) && fabs(w(DUALS, v)) * w.scale(v) <= least_dual &&
              w.lower(v) < w.upper(v);
    });
  };
  store(true, job.x, job.reduced_costs, job.ray);
  store(false, job.row_activity, job.duals, job.farkas);
  tied = team::any(tied);
  if (wanted && team::rank() == 0) {
    const double objective = w.sense * w.objective + job.offset[k * job.offset_step];
    job.status[k] = status, job.iterations[k] = w.steps, job.residual[k] = w.residual;
    job.objective[k] = optimal ? objective : not_a_number();
    job.unique[k] = optimal && !tied;
  }
}
