// The kernel that collects the rays, or the Farkas vectors, of the LPs that have one. Each goes
// into a record, after the number of its LP. The records are in no order.
#include "../team.cuh"

// Mirrors gpu_simplex.backend.cuda.moves.Gathering.
struct Gathering {
  long long size, length, verdict;
  const signed char* status;
  const double* vectors;
  unsigned long long* counter;
  double* records;
};

// A team is a warp. Each of its threads looks at one LP, and all of them copy each vector.
extern "C" __global__ void __launch_bounds__(BLOCK_SIZE) gather_rays(Gathering job) {
  const long long own = (long long)blockIdx.x * BLOCK_SIZE + threadIdx.x;
  for (unsigned left = team::votes(own < job.size && job.status[own] == job.verdict); left;) {
    const int lane = 31 - __clz(left);
    const long long k = own - team::rank() + lane;
    double* const record = job.records + team::draw(job.counter) * (1 + job.length);
    if (team::rank() == 0) record[0] = double(k);
    team::share(int(job.length), [&](int t) { record[1 + t] = job.vectors[k * job.length + t]; });
    left ^= 1u << lane;
  }
}
