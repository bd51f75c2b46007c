/* Marks for loops that should vectorise, and for choosing AVX2 at run time. */
#ifndef PYQVI_SIMD_H
#define PYQVI_SIMD_H

#include <math.h>
#include <stddef.h>
#include <stdlib.h>

/* A KERNEL is compiled twice where the loader can pick by CPU, and once elsewhere. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12 && !defined(PYQVI_NO_AVX2)
#define KERNEL static __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define KERNEL static
#endif

/* A PIECE is inlined, and so takes on the instruction set of the kernel that calls it. */
#if defined(__GNUC__)
#define PIECE static inline __attribute__((always_inline))
#define PRAGMA(text) _Pragma(#text)
#define SIMD(...) PRAGMA(omp simd __VA_ARGS__)
#define UNROLL PRAGMA(GCC unroll 8)
#else
#define PIECE static inline
#define UNROLL
#define SIMD(...)
#endif

/* Stops the compiler from vectorising a loop that is too short to gain from it. */
#if defined(__GNUC__) && defined(__x86_64__)
#define KEEP_SCALAR(value) __asm__("" : "+x"(value))
#else
#define KEEP_SCALAR(value)
#endif

/* A response that decays along a grid passes through the subnormal numbers, which cost a hundred cycles an
 * operation. Between these two marks, in this thread, such results become zero. */
#if defined(__GNUC__) && defined(__x86_64__)
#include <xmmintrin.h>
#define BEGIN_FLUSH_TO_ZERO unsigned float_mode = _mm_getcsr(); _mm_setcsr(float_mode | 0x8000)
#define END_FLUSH_TO_ZERO _mm_setcsr(float_mode)
#else
#define BEGIN_FLUSH_TO_ZERO
#define END_FLUSH_TO_ZERO
#endif

PIECE double smaller(double a, double b) { return a < b ? a : b; }
PIECE double larger(double a, double b) { return a > b ? a : b; }

/* NaN in value passes through. */
PIECE double clamp(double value, double low, double high) { return smaller(high, larger(low, value)); }

#endif
