/* Runs FFCx's kernel of an expression at many points. The compiler inlines it and vectorises the loop. */
#include <math.h>
#include <stdbool.h>
#include <stdint.h>

#if defined __x86_64__ && defined __GLIBC__ && (__GLIBC__ > 2 || __GLIBC_MINOR__ >= 22)
__attribute__((simd("notinbranch"))) double exp(double), log(double), pow(double, double);
#endif
#define fmax(a, b) ((a) > (b) ? (a) : (b))
#define fmin(a, b) ((a) < (b) ? (a) : (b))
#define UNROLLED _Pragma("GCC unroll 1000")

static inline __attribute__((always_inline)) void kernel(double *restrict A, const double *restrict c) KERNEL

/* The first VARYING inputs are arrays, whose rows lie `strides` apart. The others are numbers. */
void evaluate(intptr_t rows, intptr_t count, const double *const *inputs, const int *strides, double *const *outputs) {
    const double *from[INPUTS + 1];
    double *to[OUTPUTS], fixed[INPUTS + 1];
    for (intptr_t row = 0; row < rows; row++) {
        UNROLLED for (int k = 0; k < VARYING; k++) from[k] = inputs[k] + row * strides[k];
        UNROLLED for (int k = VARYING; k < INPUTS; k++) fixed[k] = *inputs[k];
        UNROLLED for (int k = 0; k < OUTPUTS; k++) to[k] = outputs[k] + row * count;
#pragma GCC ivdep
        for (intptr_t i = 0; i < count; i++) {
            double c[INPUTS + 1], A[OUTPUTS + 1];
            c[INPUTS] = A[OUTPUTS] = 0;
            UNROLLED for (int k = 0; k < INPUTS; k++) c[k] = k < VARYING ? from[k][i] : fixed[k];
            UNROLLED for (int k = 0; k < OUTPUTS; k++) A[k] = 0;
            kernel(A, c);
            UNROLLED for (int k = 0; k < OUTPUTS; k++) to[k][i] = A[k];
        }
    }
}
