// What the host passes. Every field takes 64 bits, so neither side has padding.
#pragma once

// Mirrors gpu_simplex.backend.job.Job. LP k has its c at c + k * c_step, and so on.
struct Job {
  long long m, n, size, method, pricing, max_iter, attempt_count, target_count;
  const double* attempts;
  const long long* targets;

  // A sparse shared matrix by columns, or null.
  const long long *sparse_starts, *sparse_indices;
  const double* sparse_values;

  const double* c;
  long long c_step;
  const double* A;
  long long A_step;
  const double* row_lower;
  long long row_lower_step;
  const double* row_upper;
  long long row_upper_step;
  const double* lower;
  long long lower_step;
  const double* upper;
  long long upper_step;
  const double* offset;
  long long offset_step;
  const double* maximize;
  long long maximize_step;
  const signed char* start;
  long long start_step;
  const double* varied;
  long long varied_step;

  signed char* status;
  int* iterations;
  double *objective, *residual;
  signed char* unique;
  double *x, *row_activity, *duals, *reduced_costs;
  signed char* basis;
  double *ray, *farkas;
};

// Mirrors gpu_simplex.backend.cuda.launch.Launch. Sizes are in doubles, per team.
struct Launch {
  unsigned long long* counter;
  double* workspace;
  double* anchors;
  long long anchor_count, anchor_words;
  long long building;  // whether the job's starts are to be stored as anchors, not solved from
  long long stride, shared_size, global_size;
};

// Mirrors gpu_simplex.core.tolerances.Attempt.
struct Attempt {
  double start, method, slack, noise, pivot, accept, accept_ray, margin, budget;
};
