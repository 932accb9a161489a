// Small helpers for numbers. Most GPUs are slow at float64, comparisons included, so these work on
// the bits where they can.
#pragma once

#define DEVICE __device__ __forceinline__
// A large step with several callers. A compact variant calls it, which halves the time to compile.
#if IS_COMPACT
#define LARGE __device__ __noinline__
#else
#define LARGE DEVICE
#endif

// A sum, and the sum of its terms' magnitudes.
template <class Real>
struct SumOf {
  Real value, size;
  DEVICE SumOf operator+(SumOf other) const { return {value + other.value, size + other.size}; }
};
using Sum = SumOf<double>;

DEVICE Sum term(double value) { return {value, fabs(value)}; }
DEVICE Sum product(double a, double b) { return {a * b, fabs(a) * fabs(b)}; }

// The upper half of |x|: its exponent and first 20 bits. Keys are ordered like the magnitudes.
DEVICE int size_key(double x) { return __double2hiint(x) & 0x7fffffff; }
DEVICE double from_key(int key) { return __hiloint2double(key, 0); }
constexpr int INFINITE_KEY = 0x7ff00000;

// A number cut down to its upper half, which takes one register.
struct Rough {
  int upper;

  DEVICE void operator=(double x) { upper = __double2hiint(x); }
  DEVICE operator double() const { return from_key(upper); }
};

DEVICE double infinity() { return from_key(INFINITE_KEY); }
DEVICE double not_a_number() { return from_key(0x7ff80000); }
DEVICE bool is_finite(double x) { return size_key(x) < INFINITE_KEY; }
DEVICE bool is_zero(double x) { return (size_key(x) | __double2loint(x)) == 0; }

// floor(log2(|x|)).
DEVICE int exponent(double x) { return (size_key(x) >> 20) - 1023; }

// 2 ** k, with k clipped so that products of two stay finite.
DEVICE double power_of_two(int k) { return from_key((min(max(k, -500), 500) + 1023) << 20); }

// 1 / x to six digits, for x from 1e-300 to 1e300.
DEVICE double rough_reciprocal(double x) {
  const int key = size_key(x), fraction = key & 0xfffff, one = __float_as_int(1.0f);
  const int inverse = __float_as_int(__fdividef(1.0f, __int_as_float(one | fraction << 3)));
  return from_key(0x7fe00000 - (key - fraction) + ((inverse - one) >> 3));
}

// The reciprocal of a power of two.
DEVICE double reciprocal(double x) { return from_key(0x7fe00000 - __double2hiint(x)); }

DEVICE float quotient(float a, float b) { return __fdividef(a, b); }
DEVICE double quotient(double a, double b) { return a / b; }

// Calls body(0) to body(COUNT - 1). Registers have no addresses, so each index must be a constant.
template <int COUNT, class Body>
DEVICE void unrolled(Body body) {
#pragma unroll
  for (int k = 0; k != COUNT; ++k) body(k);
}

// A score, which is not negative, with an index up to MASK in its last bits: one reduction then
// finds both. Ties go to the lowest index.
[[maybe_unused]] constexpr int NO_KEY = -1;
template <int MASK>
DEVICE int keyed(float score, int i) { return (__float_as_int(score) | MASK) ^ i; }
template <int MASK>
DEVICE int index_of(int key) { return key < 0 ? -1 : ~key & MASK; }

// The same address in global memory. The compiler would otherwise take it apart, and add up its
// parts again at every use.
template <class Item>
DEVICE Item* worked_out(Item* address) {
#ifdef __CUDACC__
  asm volatile("" : "+l"(address));
  __builtin_assume(__isGlobal(address));
#endif
  return address;
}
