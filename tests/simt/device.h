// CUDA's device language for a host compiler. It comes before the kernel's source.
#pragma once
#include <math.h>

#include <algorithm>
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
// What a lane gets from an exchange: one lane's bits, a bit from each, or their largest as ints.
enum Exchange { BARRIER, SHUFFLE, BALLOT, MAXIMUM };
unsigned long long warp_exchange(long site, Exchange kind, unsigned mask, unsigned long long bits,
                                 unsigned source);
unsigned long long atomic_add(unsigned long long* address, unsigned long long amount);
// False for the one barrier that a mutation test has taken out.
bool keeps(int barrier);

template <class To, class From>
__attribute__((always_inline)) inline To same_bits(From from) {
  To to;
  std::memcpy(&to, &from, sizeof to);
  return to;
}

template <class Number>
__attribute__((always_inline)) inline Number shuffle(long site, unsigned mask, Number x,
                                                     unsigned source) {
  unsigned long long bits = 0;
  std::memcpy(&bits, &x, sizeof x);
  return same_bits<Number>(warp_exchange(site, SHUFFLE, mask, bits, source));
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
#ifdef __SANITIZE_THREAD__  // The race check tells barriers apart by their addresses.
#define __forceinline__ inline __attribute__((always_inline))
#else
#define __forceinline__ inline
#endif
#define __noinline__ __forceinline__
#define __launch_bounds__(...)
#define threadIdx simt::thread_index
#define blockIdx simt::block_index
#define blockDim simt::block_size

// `extern __shared__ double shared_words[];` then declares a pointer to the block's own memory.
#define __shared__
#define __align__(bytes) __attribute__((aligned(bytes)))
#define shared_words (*simt_shared_memory)

#define __syncthreads() simt::block_barrier(__LINE__)
#define __syncwarp() simt::warp_exchange(__LINE__, simt::BARRIER, 0xffffffffu, 0, 0)
#define __shfl_sync(mask, x, lane) simt::shuffle(__LINE__, mask, x, lane)
#define __shfl_xor_sync(mask, own, distance) __shfl_sync(mask, own, threadIdx.x % 32 ^ (distance))
#define __ballot_sync(mask, x) unsigned(simt::warp_exchange(__LINE__, simt::BALLOT, mask, x, 0))
#define __any_sync(mask, x) (__ballot_sync(mask, x) != 0)
#if __CUDA_ARCH__ >= 800
#define __reduce_max_sync(mask, x) int(simt::warp_exchange(__LINE__, simt::MAXIMUM, mask, x, 0))
#endif
#define __ldg(address) (*(address))
#define atomicAdd simt::atomic_add

#define INTRINSIC __attribute__((always_inline)) inline
using std::max, std::min;
INTRINSIC double __longlong_as_double(long long x) { return simt::same_bits<double>(x); }
INTRINSIC long long __double_as_longlong(double x) { return simt::same_bits<long long>(x); }
INTRINSIC float __int_as_float(int x) { return simt::same_bits<float>(x); }
INTRINSIC int __float_as_int(float x) { return simt::same_bits<int>(x); }
INTRINSIC int __double2hiint(double x) { return int(__double_as_longlong(x) >> 32); }
INTRINSIC int __double2loint(double x) { return int(__double_as_longlong(x)); }
INTRINSIC double __hiloint2double(unsigned high, unsigned low) {
  return __longlong_as_double((unsigned long long)high << 32 | low);
}
INTRINSIC int __popc(unsigned x) { return __builtin_popcount(x); }
INTRINSIC int __clz(int x) { return x ? __builtin_clz(x) : 32; }
INTRINSIC float rsqrtf(float x) { return 1 / sqrtf(x); }
// As on a GPU, this is by way of the reciprocal, which is zero for a huge divisor.
INTRINSIC float __fdividef(float a, float b) { return a * (fabs(b) > 0x1p126f ? 0 : 1 / b); }
#endif
