/* Loops over arrays that hold no equations. program.py, tables.py and elimination.py say what each is for. */
#include <math.h>
#include <stdint.h>
#include <string.h>

typedef intptr_t word;
typedef double lanes __attribute__((vector_size(8 * LANES), aligned(8)));
#define EACH(i, count) for (word i = 0; i < (count); i++)

/* Every function takes up to 11 whole numbers and pointers, and ignores the rest. */
void run(const word *a) {
    typedef void function(word, word, word, word, word, word, word, word, word, word, word);
    for (; a[0]; a += 12) ((function *)a[0])(a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10], a[11]);
}

void clear(word count, double *target) { memset(target, 0, count * sizeof *target); }

void gather(word count, double *restrict target, const double *source, const int *places) {
    EACH(i, count) target[i] = source[places[i]];
}

void place(word count, double *restrict target, const int *places, const double *source) {
    EACH(i, count) target[places[i]] = source[i];
}

void scatter(word count, double *restrict target, const int *places, const double *source) {
    EACH(i, count) {
        if (i + 64 < count) __builtin_prefetch(target + places[i + 64], 1);
        target[places[i]] += source[i];
    }
}

void accumulate(word count, double *target, const int *rows, const double *weights, const double *source,
                const int *columns) {
    for (word i = 0; i < count;) {
        int row = rows[i];
        double sum = 0;
        for (; i < count && rows[i] == row; i++) sum += weights[i] * source[columns[i]];
        target[row] += sum;
    }
}

void extremes(word count, double *restrict target, const int *rows, const double *source, word sign) {
    EACH(i, count) if (sign * source[i] > sign * target[rows[i]]) target[rows[i]] = source[i];
}

void add_up(word count, double *target, const double *source) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    EACH(i, count) sum += source[i];
    *target += sum;
}

/* In pieces of the rows that stay in the processor's cache. */
void multiply(word height, const int *starts, const int *columns, const double *entries, word length,
              double *restrict target, const double *source, word add) {
    for (word piece = 0; piece < length; piece += 256) EACH(row, height) {
        word i = piece, end = piece + 256 < length ? piece + 256 : length;
        for (; i + 4 * LANES <= end; i += 4 * LANES) {
            lanes *to = (lanes *)(target + row * length + i), sums[4] = {0};
            for (int k = starts[row]; k < starts[row + 1]; k++) {
                const lanes *from = (const lanes *)(source + columns[k] * length + i);
                EACH(v, 4) sums[v] += entries[k] * from[v];
            }
            EACH(v, 4) to[v] = add ? to[v] + sums[v] : sums[v];
        }
        for (; i + LANES <= end; i += LANES) {
            lanes *to = (lanes *)(target + row * length + i), sum = {0};
            for (int k = starts[row]; k < starts[row + 1]; k++)
                sum += entries[k] * *(const lanes *)(source + columns[k] * length + i);
            *to = add ? *to + sum : sum;
        }
        for (; i < end; i++) {
            double sum = add ? target[row * length + i] : 0;
            for (int k = starts[row]; k < starts[row + 1]; k++) sum += entries[k] * source[columns[k] * length + i];
            target[row * length + i] = sum;
        }
    }
}

void add_squares(word count, double *target, const double *weights, const double *values) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    EACH(i, count) sum += values[i] * weights[i] * values[i] * weights[i];
    *target += sum;
}

/* Raises `worst` to the largest ratio of a move to the room that there is for it. */
void check_moves(word count, double *worst, const int *places, const double *y, const double *update,
                 const double *limits) {
    double floor = limits[0], ceiling = limits[1], slack = limits[2], largest_move = limits[3], found = *worst;
    EACH(i, count) {
        double move = update[places[i]], value = y[places[i]], room = move > 0 ? value - floor : ceiling - value;
        room = 0.9 * ((room > 0 ? room : 0) + slack);
        if (room > largest_move) room = largest_move;
        if (fabs(move) > found * room) found = fabs(move) / room;
    }
    *worst = found;
}

/* Raises `worst` to the largest ratio of a move to its tolerance, which widens by `share` of the distance to a bound. */
void weigh_moves_near_bounds(word count, double *worst, const int *places, const double *y, const double *update,
                             const double *weights, const double *bounds) {
    double floor = bounds[0], ceiling = bounds[1], share = bounds[2], found = *worst;
    EACH(i, count) {
        double move = fabs(update[places[i]]), value = y[places[i]];
        double distance = value - floor < ceiling - value ? value - floor : ceiling - value;
        double allowed = 1 / weights[places[i]] + (distance > 0 ? share * distance : 0);
        if (move > found * allowed) found = move / allowed;
    }
    *worst = found;
}

/* ---- Laws, as sums of products of piecewise cubics ---- */

typedef struct {
    word buckets;
    const double *span; /* the first knot, and buckets per unit of x */
    const int *first;   /* each bucket's first interval */
    const double *knots, *cubics;
} Table;

static inline const double *locate(const Table *table, word rank, double *x) {
    double place = (*x - table->span[0]) * table->span[1];
    if (!(place >= 0 && place < table->buckets)) return 0;
    int low = table->first[(int)place], high = table->first[(int)place + 1];
    while (low < high) {
        int middle = (low + high + 1) / 2;
        if (*x < table->knots[middle]) high = middle - 1; else low = middle;
    }
    *x -= table->knots[low];
    return table->cubics + 4 * rank * low;
}

static inline double cubic(const double *c, double x) { return ((c[0] * x + c[1]) * x + c[2]) * x + c[3]; }
static inline double cubic_slope(const double *c, double x) { return (3 * c[0] * x + 2 * c[1]) * x + c[2]; }

typedef struct {
    word rank;
    const Table *by_x, *by_y; /* a law may have no table, or depend on x alone */
} Law;

/* Where a table has no value the result is NaN, and `complete` is called to fill those in. */
void look_up(word count, const Law *law, const double *xs, const double *ys, double *values, double *x_slopes,
             double *y_slopes, void complete(void)) {
    static const double one[4] = {0, 0, 0, 1};
    const Table *by_x = law->by_x, *by_y = law->by_y;
    word rank = law->rank;
    int missing = !by_x;
    if (!by_x) EACH(i, count) values[i] = NAN;
    else if (!by_y && !x_slopes) { /* the commonest case, in a loop of its own */
        const Table table = *by_x;
        EACH(i, count) {
            double x = xs[i];
            const double *a = locate(&table, rank, &x);
            values[i] = a ? cubic(a, x) : NAN;
            missing |= values[i] != values[i];
        }
    } else EACH(i, count) {
        double x = xs[i], y = by_y ? ys[i] : 0, value = 0, x_slope = 0, y_slope = 0;
        const double *a = locate(by_x, rank, &x), *b = by_y ? locate(by_y, rank, &y) : one;
        if (!a || !b) value = NAN;
        else for (word r = 0; r < rank; r++, a += 4, b += 4) {
            value += cubic(a, x) * cubic(b, y);
            if (x_slopes) x_slope += cubic_slope(a, x) * cubic(b, y), y_slope += cubic(a, x) * cubic_slope(b, y);
        }
        values[i] = value, missing |= value != value;
        if (x_slopes) x_slopes[i] = x_slope;
        if (y_slopes) y_slopes[i] = y_slope;
    }
    if (missing) complete();
}

void call_back(void function(void)) { function(); }

/* ---- LU factors of many blocks with one pattern, LANES at a time ---- */

typedef struct {
    word batches, size, pivots;    /* the rows from `pivots` on are the border, which is not eliminated */
    const int *lower, *upper;      /* where each row starts in L, and in U; there a pivot comes first */
    const int *columns, *slots;    /* of each entry; of each row in each lane of each batch */
    lanes *entries, *work;
} Family;

void factor(const Family *f) {
    const int *columns = f->columns, *lower = f->lower, *upper = f->upper;
    lanes *restrict work = f->work;
    EACH(batch, f->batches) {
        lanes *restrict a = f->entries + batch * upper[f->size];
        EACH(row, f->size) {
            for (int k = lower[row]; k < lower[row + 1]; k++) work[columns[k]] = a[k];
            for (int k = upper[row]; k < upper[row + 1]; k++) work[columns[k]] = a[k];
            for (int k = lower[row]; k < lower[row + 1]; k++) {
                int above = columns[k];
                lanes multiple = a[k] = work[above] * a[upper[above]];
                for (int q = upper[above] + 1; q < upper[above + 1]; q++) work[columns[q]] -= multiple * a[q];
            }
            for (int k = upper[row]; k < upper[row + 1]; k++) a[k] = work[columns[k]];
            if (row < f->pivots) a[upper[row]] = 1 / a[upper[row]];
        }
    }
}

void forward(const Family *f, double *x) {
    const int *columns = f->columns, *lower = f->lower;
    lanes *restrict work = f->work;
    EACH(batch, f->batches) {
        const lanes *a = f->entries + batch * f->upper[f->size];
        const int *slots = f->slots + batch * f->size * LANES;
        for (word row = 0; row < f->size; row++, slots += LANES) {
            lanes sum = {0};
            if (row < f->pivots) EACH(l, LANES) sum[l] = x[slots[l]];
            for (int k = lower[row]; k < lower[row + 1]; k++) {
                __builtin_prefetch(a + k + 64);
                sum -= a[k] * work[columns[k]];
            }
            work[row] = sum;
            if (row < f->pivots) EACH(l, LANES) x[slots[l]] = sum[l];
            else EACH(l, LANES) x[slots[l]] += sum[l];
        }
    }
}

void backward(const Family *f, double *x) {
    const int *columns = f->columns, *upper = f->upper;
    lanes *restrict work = f->work;
    for (word batch = f->batches - 1; batch >= 0; batch--) {
        const lanes *a = f->entries + batch * upper[f->size];
        for (word row = f->size - 1; row >= 0; row--) {
            const int *slots = f->slots + (batch * f->size + row) * LANES;
            lanes sum;
            EACH(l, LANES) sum[l] = x[slots[l]];
            if (row < f->pivots) {
                for (int k = upper[row + 1] - 1; k > upper[row]; k--) {
                    __builtin_prefetch(a + k - 64);
                    sum -= a[k] * work[columns[k]];
                }
                sum *= a[upper[row]];
                EACH(l, LANES) x[slots[l]] = sum[l];
            }
            work[row] = sum;
        }
    }
}
