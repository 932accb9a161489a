// What the host passes. Every field takes 64 bits, so neither side has padding.
#pragma once

// Mirrors gpu_simplex.backend.jobs.Job. LP k has its c at c + k * c_step, and so on.
struct Job {
  long long m, n, size, method, pricing, max_iter, attempt_count, target_count;
  const double* attempts;
  const double* digits;  // see gpu_simplex.base.digits, or null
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
  const double* Q;
  long long Q_step;

  signed char* status;
  int* iterations;
  double *objective, *residual;
  signed char* unique;
  double *x, *row_activity, *duals, *reduced_costs;
  signed char* basis;
  double *ray, *farkas;
};

// Mirrors gpu_simplex.backend.cuda.launch.Launch.
struct Launch {
  unsigned long long* counter;  // how many LPs have been drawn
  // The LPs that the last kernel left, or null for all, and those that this one leaves. Each is a
  // pair of words: its number, and its Ticket::steps above its Ticket::anchor.
  const unsigned long long* queue_length;
  const long long* queue;
  unsigned long long* left_length;
  long long* left;
  signed char* bases;  // by LP: where the tiled kernel stopped

  // For each of the job's targets: its column of Job::varied, and what that is multiplied by. The
  // factors are null if all are 1.
  const int* sources;
  const double* factors;

  double* anchors;
  long long anchor_count, anchor_rows, anchor_columns;
  // Sparse lines in slices: see slices.cuh. The sweep kernel has the matrix here.
  const int *slice_starts, *slice_variables;
  const double* slice_values;
  long long row_slices, slices;  // how many are of rows, which come first, and how many in all

  double* workspace;
  long long stride, shared_size, global_size;  // in doubles, per team
};

// Mirrors gpu_simplex.abi.tolerances.Attempt.
struct Attempt {
  double start, method, working_tol, noise, pivot, rounding, accept, accept_ray, margin, budget;
  double runaway, is_deep, negligible, row_digits, column_digits;
};
