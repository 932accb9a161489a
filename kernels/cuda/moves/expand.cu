// The kernel that writes a sparse matrix's entries into a dense one, which starts as zeros.

// Mirrors gpu_simplex.backend.cuda.moves.Expansion.
struct Expansion {
  long long entries;
  const int* places;
  const double* values;
  double* dense;
};

extern "C" __global__ void __launch_bounds__(BLOCK_SIZE) expand_matrix(Expansion job) {
  const long long k = (long long)blockIdx.x * BLOCK_SIZE + threadIdx.x;
  if (k < job.entries) job.dense[job.places[k]] = job.values[k];
}
