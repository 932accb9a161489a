// Checking each verdict's certificate on the caller's numbers, which scaling has left exact, and
// storing the answer.
#pragma once
#include "search.cuh"

// The multiplier of a pair at the point in XY, where its bound holds it with that sign, and else 0.
DEVICE double multiplier_of(const Program& p, int k) {
  if (k >= p.n) return p[XY][k];
  const double reduced_cost = p.cost(k) + p[PRODUCT][k];
  return !p.is_loose(k) && p[XY][k] == (reduced_cost > 0.0 ? p.lower(k) : p.upper(k)) ? reduced_cost
                                                                                      : 0.0;
}

// Checks the point and its duals, and leaves them in XY.
DEVICE bool is_optimal(Program& p, const QuadraticAttempt& attempt) {
  const double share = TIDIED_SHARE * p.tolerance;
  const double primal_noise = share * p.primal_unit, dual_noise = share * p.dual_unit;
  team::each(p.total, [&](int k) {
    const double output = p[OUTPUTS][k], lower = p.lower(k), upper = p.upper(k);
    const double found = fabs(output) <= (p.is_loose(k) ? primal_noise : dual_noise) ? 0.0 : output;
    const double x = p.is_loose(k) ? fmin(fmax(-found, lower), upper) : p[INPUTS][k];
    const bool holds = !p.is_loose(k) && x == (found > 0.0 ? lower : upper);
    p[XY][k] = k < p.n ? x : holds ? found : 0.0;
  });
  multiply(p);
  // The keys of the least cost and the least bound that are not zero are kept negated.
  int primal = 0, dual = 0, reach = 0, term = 0, cost = -INFINITE_KEY, bound = -INFINITE_KEY;
  const auto negated_key = [](double x) { return is_zero(x) ? -INFINITE_KEY : -size_key(x); };
  team::share(p.total, [&](int k) {
    const int own = size_key(p[XY][k]), terms = size_key(p[TERMS][k]);
    primal = max(primal, k < p.n ? own : terms), dual = max(dual, k < p.n ? terms : own);
    reach = max(reach, size_key(p[INPUTS][k])), cost = max(cost, negated_key(p.cost(k)));
    term = max(term, size_key(p[XY][k] * p[TERMS][k]));
    bound = max(bound, max(negated_key(p.lower(k)), negated_key(p.upper(k))));
  });
  team::keep_highest(primal, dual, reach, term, cost, bound);
  if (!(attempt.rounding * from_key(max(primal, dual)) <= DROWNED_SHARE * from_key(reach)))
    return false;
  const double of_rows = fmin(QUADRATIC_SPILL * from_key(primal), attempt.tol * from_key(-bound));
  const double of_columns = fmin(QUADRATIC_SPILL * from_key(dual), attempt.tol * from_key(-cost));
  const double spill_share = 2.0 * rough_reciprocal(attempt.tol);
  p.residual = team::largest(p.total, 0.0, [&](int k) {
    const double product = p[PRODUCT][k], terms = p[TERMS][k], unit = p.unit(k);
    double own = p.cost(k), miss = fabs(own + product - multiplier_of(p, k)), spill = LEAST_SIZE;
    if (k >= p.n) {
      own = p.is_loose(k) ? fmin(fmax(-product, p.lower(k)), p.upper(k)) : p[INPUTS][k];
      miss = fabs(own + product), spill += fmin(of_rows, attempt.negligible * unit);
    } else if (const double span = curvature_of(p, k) > 0.0 ? 0.0 : p.upper(k) - p.lower(k);
               is_finite(span)) {
      const double hidden =
          is_zero(span) ? of_columns : HIDDEN_GAIN * from_key(term) * rough_reciprocal(span);
      spill += fmin(fmin(of_columns, hidden), PLAIN_SPILL * unit);
    }
    const double size = terms + fabs(own);
    double accept = p.is_loose(k) == (k < p.n) ? attempt.accept : attempt.accept_sign;
    if (k < p.n) accept += attempt.spent_on_costs;
    const double share = accept * (fmin(terms, TERM_CAP * from_key(reach)) + fabs(own));
    const double allowed = fmin(share, attempt.most_miss * unit) + attempt.rounding * size + spill;
    return miss <= allowed ? miss * rough_reciprocal(size + spill_share * spill) : infinity();
  });
  return p.residual <= attempt.tol;
}

// Sets XY to how y moves with a loose pair that is stuck, or x with a held one, but for entries
// that may not move, or are under `cut` of the largest.
DEVICE void read_ray(const Program& p, Turn stuck, double cut) {
  const bool of_rows = p.is_loose(stuck.pair);
  const double way = stuck.is_above == of_rows ? 1.0 : -1.0;
  const double least = cut * team::largest(p.total, 0.0, [&](int k) {
                         double rate = p.is_loose(k) == of_rows
                                           ? k == stuck.pair
                                           : p.appended(p.count)[k] * (of_rows ? 1 : -1);
                         p[XY][k] = (k >= p.n) == of_rows ? way * rate : 0.0;
                         return fabs(p[XY][k]);
                       });
  team::each(p.total, [&](int k) {
    const bool is_bounded = is_finite((p[XY][k] > 0.0) == of_rows ? p.lower(k) : p.upper(k));
    if (is_bounded != of_rows || !(fabs(p[XY][k]) > least)) p[XY][k] = 0.0;
  });
  multiply(p);
}

// Checks a stuck pair's column as a Farkas vector, or as a flat and improving ray. Leaves it in XY.
DEVICE bool proves_verdict(Program& p, Turn stuck, double cut, const QuadraticAttempt& attempt) {
  const bool of_rows = p.is_loose(stuck.pair);
  read_ray(p, stuck, cut);
  double gain = 0.0;
  const double worst = team::largest(p.total, 0.0, [&](int k) {
    const double own = p[XY][k], product = p[PRODUCT][k], terms = p[TERMS][k];
    const double error = fabs(product) * rough_reciprocal(terms + LEAST_SIZE);
    if (of_rows) {
      const double slope = k < p.n ? product : own, size = k < p.n ? terms : fabs(own);
      const double bound = slope > 0.0 ? p.lower(k) : p.upper(k);
      if (k >= p.n) gain -= attempt.most_miss * size * p.unit(k);
      if (!is_finite(bound) || fabs(slope) <= attempt.rounding * size) return k < p.n ? error : 0.0;
      gain += slope * bound - (CLEAR_GAIN + attempt.row_digits) * size * fabs(bound);
      return 0.0;
    }
    gain -= p.cost(k) * own + (attempt.tol + attempt.column_digits) * fabs(p.cost(k) * own);
    if (k < p.n) return error <= FLAT_RAY + attempt.hessian_digits ? 0.0 : infinity();
    return is_finite(product < 0.0 ? p.upper(k) : p.lower(k)) ? error : 0.0;
  });
  team::add_up(gain);
  p.residual = worst;
  return worst <= fmin(RAY_MARGIN, attempt.tol) && gain > 0.0;
}

// Stores the ray in XY, with its largest entry between 1 and 2.
DEVICE void store_ray(const Program& p, const Job& job, long long k, bool of_rows) {
  double* const field = of_rows ? job.farkas : job.ray;
  const int first = of_rows ? p.n : 0, count = field ? (of_rows ? p.m : p.n) : 0;
  const auto entry = [&](int t) {
    return p[XY][first + t] * (of_rows ? -p.unit(first + t) : p[SCALES][t]);
  };
  const double factor =
      inverse_power(size_key(team::largest(count, 0.0, [&](int t) { return fabs(entry(t)); })));
  team::each(count, [&](int t) { field[k * count + t] = entry(t) * factor + 0.0; });
}

// Stores all else, from the point that has just been checked.
DEVICE void unload(const Program& p, const Job& job, long long k, int status) {
  const bool optimal = status == OPTIMAL, has_point = optimal || status == UNBOUNDED;
  const double over_weight = 1.0 / p.weight;
  double objective = 0.0;
  int largest = 0, weakest = -INFINITE_KEY;  // The least multiplier is kept negated.
  team::share(p.total, [&](int v) {
    const bool is_row = v >= p.n;
    const long long at = is_row ? k * p.m + v - p.n : k * p.n + v;
    double value = not_a_number(), multiplier = not_a_number();
    int side = p.side(v);
    if (has_point) value = (is_row ? -p[PRODUCT][v] : p[XY][v]) * p[SCALES][v] + 0.0;
    if (optimal) {
      const double own = multiplier_of(p, v), half = 0.5 * p[PRODUCT][v];
      multiplier = own * reciprocal(p[SCALES][v]) * over_weight + 0.0;
      objective += p[XY][v] * (is_row ? -half : half + p.cost(v));
      if (!is_row) largest = max(largest, size_key(p[TERMS][v] + fabs(p.cost(v))));
      if (side != BASIC && p.lower(v) < p.upper(v))
        weakest = max(weakest, -size_key(own));
      else if (side != BASIC)
        side = own < 0.0 ? AT_UPPER : AT_LOWER;
    }
    if (double* const field = is_row ? job.row_activity : job.x) field[at] = value;
    if (double* const field = is_row ? job.duals : job.reduced_costs) field[at] = multiplier;
    if (job.basis) job.basis[k * p.total + v] = side;
    if (job.ray && !is_row && status != UNBOUNDED) job.ray[at] = 0.0;
  });
  team::add_up(objective);
  team::keep_highest(largest, weakest);
  if (team::rank() != 0) return;
  job.status[k] = status, job.iterations[k] = p.steps;
  job.objective[k] =
      optimal ? objective * over_weight + job.offset[k * job.offset_step] : not_a_number();
  job.residual[k] = has_point || status == INFEASIBLE ? p.residual : not_a_number();
  job.unique[k] = optimal && from_key(-weakest) > UNIQUE_SHARE * from_key(largest);
}
