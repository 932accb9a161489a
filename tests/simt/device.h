// CUDA's device language for a host compiler. It comes before the kernel's source.
#pragma once
#include <math.h>

#include <cstddef>
#include <cstring>
#include <utility>

namespace simt {

struct Dim {
  unsigned x;
};
extern Dim thread_index, block_index, block_size;

// `site` tells the barriers of a program apart.
void block_barrier(long site);
unsigned long long warp_exchange(long site, unsigned mask, unsigned long long bits, int distance,
                                 bool is_barrier);
unsigned long long atomic_add(unsigned long long* address, unsigned long long amount);
// False for the one barrier that a mutation test has taken out.
bool keeps(int barrier);

template <class To, class From>
inline To same_bits(From from) {
  To to;
  std::memcpy(&to, &from, sizeof to);
  return to;
}

template <class... Parameters, std::size_t... k>
void call(void (*kernel)(Parameters...), void** arguments, std::index_sequence<k...>) {
  kernel(*static_cast<Parameters*>(arguments[k])...);
}

template <class... Parameters>
void call(void (*kernel)(Parameters...), void** arguments) {
  call(kernel, arguments, std::index_sequence_for<Parameters...>{});
}

template <class... Parameters>
long parameter_size(void (*)(Parameters...), int k) {
  const long sizes[] = {long(sizeof(Parameters))..., 0};
  return sizes[k];
}

}  // namespace simt

#ifndef SIMT_RUNTIME
#define __global__
#define __device__
#define __constant__ const
#define __forceinline__ inline __attribute__((always_inline))
#define __launch_bounds__(...)
#define threadIdx simt::thread_index
#define blockIdx simt::block_index
#define blockDim simt::block_size

// `extern __shared__ double shared_words[];` then declares a pointer to the block's own memory.
#define __shared__
#define shared_words (*simt_shared_memory)

#define __syncthreads() simt::block_barrier(__LINE__)
#define __syncwarp() simt::warp_exchange(__LINE__, 0xffffffffu, 0, 0, true)
#define __shfl_xor_sync(mask, x, distance)                                                     \
  simt::same_bits<double>(                                                                     \
      simt::warp_exchange(__LINE__, mask, simt::same_bits<unsigned long long, double>(x), distance, false))
#define atomicAdd simt::atomic_add
#define __longlong_as_double simt::same_bits<double, long long>
#define __double_as_longlong simt::same_bits<long long, double>
#endif
