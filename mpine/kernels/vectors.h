/* The few loops that gain from vector instructions. Each is built for AVX2 and for any x86-64, and
 * the loader picks by the node that runs it. Sums are spelled out in a fixed order, so both builds
 * give the same bits and nothing needs -ffast-math. */
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__FAST_MATH__) || __FINITE_MATH_ONLY__
#error "fast maths would fold away the rounding in exponentiate, and the tests for infinity"
#endif

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__has_attribute)
#if __has_attribute(target_clones)
#define CLONED __attribute__((target_clones("avx2", "default")))
#endif
#endif
#ifndef CLONED
#define CLONED
#endif

typedef double four __attribute__((vector_size(32), aligned(8), may_alias));
#define FOUR(address) (*(four *)(address))
#define TOTAL(v) (((v)[0] + (v)[1]) + ((v)[2] + (v)[3]))

/* out[r] = matrix[r] . x, for rows that lie `stride` apart. */
CLONED static void times(const double *matrix, ptrdiff_t rows, ptrdiff_t stride, const double *x,
                         ptrdiff_t n, double *out) {
    ptrdiff_t r = 0, whole = n - n % 4, j;
    for (; r + 4 <= rows; r += 4) {
        const double *row = matrix + r * stride;
        four sums[4] = {{0}};
        for (j = 0; j < whole; j += 4)
            for (int k = 0; k < 4; k++) sums[k] += FOUR(row + k * stride + j) * FOUR(x + j);
        for (int k = 0; k < 4; k++) {
            double sum = TOTAL(sums[k]);
            for (j = whole; j < n; j++) sum += row[k * stride + j] * x[j];
            out[r + k] = sum;
        }
    }
    for (; r < rows; r++) {
        const double *row = matrix + r * stride;
        four sums = {0};
        for (j = 0; j < whole; j += 4) sums += FOUR(row + j) * FOUR(x + j);
        double sum = TOTAL(sums);
        for (; j < n; j++) sum += row[j] * x[j];
        out[r] = sum;
    }
}

/* out += the sum of weights[k] * matrix[chosen[k]], or of the first rows if `chosen` is NULL. */
CLONED static void add_rows(double *restrict out, ptrdiff_t n, const double *matrix,
                            ptrdiff_t stride, const ptrdiff_t *chosen, const double *weights,
                            ptrdiff_t count) {
    const double *rows[4];
    double w[4];
    int held = 0;
    for (ptrdiff_t k = 0; k < count; k++) {
        if (weights[k] == 0) continue;
        rows[held] = matrix + (chosen ? chosen[k] : k) * stride;
        w[held++] = weights[k];
        if (held == 4) {
            const double *a = rows[0], *b = rows[1], *c = rows[2], *d = rows[3];
            for (ptrdiff_t j = 0; j < n; j++)
                out[j] += (w[0] * a[j] + w[1] * b[j]) + (w[2] * c[j] + w[3] * d[j]);
            held = 0;
        }
    }
    for (int k = 0; k < held; k++)
        for (ptrdiff_t j = 0; j < n; j++) out[j] += w[k] * rows[k][j];
}

/* matrix[r] += u[r] * v */
CLONED static void add_outer(double *restrict matrix, ptrdiff_t rows, ptrdiff_t stride,
                             const double *u, const double *restrict v, ptrdiff_t n) {
    for (ptrdiff_t r = 0; r < rows; r++) {
        double weight = u[r], *row = matrix + r * stride;
        if (weight != 0)
            for (ptrdiff_t j = 0; j < n; j++) row[j] += weight * v[j];
    }
}

/* The index of the least column[j] / rhs[j] among column[j] <= -tolerance, or -1. */
CLONED static ptrdiff_t steepest(const double *column, const double *rhs, ptrdiff_t n,
                                 double tolerance) {
    ptrdiff_t best = -1;
    double rate = 0;
    for (ptrdiff_t start = 0; start < n; start += 32) {
        ptrdiff_t stop = start + 32 < n ? start + 32 : n;
        int64_t any = 0;
        for (ptrdiff_t j = start; j < stop; j++)
            any |= (column[j] < rate * rhs[j]) & (column[j] <= -tolerance);
        for (ptrdiff_t j = start; any && j < stop; j++)
            if (column[j] < rate * rhs[j] && column[j] <= -tolerance)
                best = j, rate = column[j] / rhs[j];
    }
    return best;
}

/* x = max(x + step * direction, floor) */
CLONED static void advance(double *restrict x, const double *direction, double step, double floor,
                           ptrdiff_t n) {
    for (ptrdiff_t j = 0; j < n; j++) {
        double moved = x[j] + step * direction[j];
        x[j] = moved > floor ? moved : floor;
    }
}

/* e^x for x <= 0, to two units in the last place. Under -300 it is 0, which keeps subnormal numbers
 * out of the products that follow. */
CLONED static void exponentiate(double *x, ptrdiff_t n) {
    const double shift = 0x1.8p52;
    for (ptrdiff_t j = 0; j < n; j++) {
        double given = x[j], rounded = given * 1.4426950408889634 + shift, k = rounded - shift;
        double r = (given - k * 0x1.62e42feep-1) - k * 0x1.a39ef35793c76p-33, r2 = r * r, scale;
        double even = 1. / 2 + r2 * (1. / 24 + r2 * (1. / 720 + r2 * (1. / 40320 +
                      r2 * (1. / 3628800 + r2 * (1. / 479001600)))));
        double odd = 1. / 6 + r2 * (1. / 120 + r2 * (1. / 5040 + r2 * (1. / 362880 +
                     r2 * (1. / 39916800 + r2 * (1. / 6227020800)))));
        double value = 1 + (r + r2 * (even + r * odd));
        uint64_t bits, keep = -(uint64_t)!(given < -300);
        memcpy(&bits, &rounded, 8);
        bits = (bits + 1023) << 52;
        memcpy(&scale, &bits, 8);
        value *= scale;
        memcpy(&bits, &value, 8);
        bits &= keep;
        memcpy(x + j, &bits, 8);
    }
}

/* For each column: its largest and least entries, and the sum of its entries less the first. */
CLONED static void survey(const double *matrix, ptrdiff_t rows, ptrdiff_t n, double *restrict tops,
                          double *restrict bottoms, double *restrict sums) {
    for (ptrdiff_t j = 0; j < n; j++) tops[j] = bottoms[j] = matrix[j], sums[j] = 0;
    for (ptrdiff_t r = 1; r < rows; r++)
        for (ptrdiff_t j = 0; j < n; j++) {
            double entry = matrix[r * n + j];
            tops[j] = entry > tops[j] ? entry : tops[j];
            bottoms[j] = entry < bottoms[j] ? entry : bottoms[j];
            sums[j] += entry - matrix[j];
        }
}

/* For each column, its entry nearest 0; the first of them if several are. */
CLONED static void nearest_zero(const double *matrix, ptrdiff_t rows, ptrdiff_t n,
                                double *restrict nearest) {
    for (ptrdiff_t j = 0; j < n; j++) nearest[j] = matrix[j];
    for (ptrdiff_t r = 1; r < rows; r++)
        for (ptrdiff_t j = 0; j < n; j++) {
            double entry = matrix[r * n + j];
            nearest[j] = __builtin_fabs(entry) < __builtin_fabs(nearest[j]) ? entry : nearest[j];
        }
}

/* row -= offsets. Of row less `mean`, it leaves the least and greatest entries and their sum of
 * squares. */
CLONED static void centre_run(double *restrict row, const double *offsets, const double *mean,
                              ptrdiff_t n, double *restrict found) {
    double low[4], high[4], squares[4] = {0};
    ptrdiff_t j = 0;
    for (j = 0; j < n; j++) row[j] -= offsets[j];
    for (int k = 0; k < 4; k++) low[k] = high[k] = row[0] - mean[0];
    for (j = 0; j + 4 <= n; j += 4)
        for (int k = 0; k < 4; k++) {
            double entry = row[j + k] - mean[j + k];
            low[k] = entry < low[k] ? entry : low[k], high[k] = entry > high[k] ? entry : high[k];
            squares[k] += entry * entry;
        }
    for (; j < n; j++) {
        double entry = row[j] - mean[j];
        low[0] = entry < low[0] ? entry : low[0], high[0] = entry > high[0] ? entry : high[0];
        squares[0] += entry * entry;
    }
    found[0] = low[0], found[1] = high[0], found[2] = TOTAL(squares);
    for (int k = 1; k < 4; k++) {
        found[0] = low[k] < found[0] ? low[k] : found[0];
        found[1] = high[k] > found[1] ? high[k] : found[1];
    }
}

typedef int64_t four_masks __attribute__((vector_size(32)));

/* With d = matrix[r] - matrix[base], it adds y . d to gains[r]. Over the columns in which |d| is
 * more than `ties`, it adds y . |d| to stakes[r], and the sum of y to chances[r]. */
CLONED static void compare_rows(const double *matrix, ptrdiff_t rows, ptrdiff_t n, ptrdiff_t base,
                                const double *y, const double *ties, double *restrict gains,
                                double *restrict stakes, double *restrict chances) {
    const double *reference = matrix + base * n;
    ptrdiff_t whole = n - n % 4, j;
    for (ptrdiff_t r = 0; r < rows; r++) {
        if (r == base) continue;
        const double *row = matrix + r * n;
        four gained = {0}, staked = {0}, differing = {0};
        for (j = 0; j < whole; j += 4) {
            four change = FOUR(row + j) - FOUR(reference + j);
            four size = (four)((four_masks)change & INT64_MAX);
            four weight = (four)((four_masks)FOUR(y + j) & (size > FOUR(ties + j)));
            gained += FOUR(y + j) * change, staked += weight * size, differing += weight;
        }
        double gain = TOTAL(gained), stake = TOTAL(staked), chance = TOTAL(differing);
        for (; j < n; j++) {
            double change = row[j] - reference[j], size = __builtin_fabs(change);
            double weight = size > ties[j] ? y[j] : 0;
            gain += y[j] * change, stake += weight * size, chance += weight;
        }
        gains[r] += gain, stakes[r] += stake, chances[r] += chance;
    }
}

/* Where row + linear beats `tops`, it replaces them, and `best` becomes `action`. */
CLONED static void keep_best(const double *row, double linear, ptrdiff_t action, ptrdiff_t n,
                             double *restrict tops, ptrdiff_t *restrict best) {
    for (ptrdiff_t j = 0; j < n; j++) {
        double entry = row[j] + linear, top = tops[j];
        ptrdiff_t before = best[j];
        best[j] = entry > top ? action : before;
        tops[j] = entry > top ? entry : top;
    }
}

/* Under 2^31, so that two products of residues add up within 64 bits. */
#define PRIME ((uint64_t)2147462143)

/* The table after a pivot on row r and column s; and its entries' least and greatest size. */
CLONED static void exchange_copy(double *restrict out, const double *restrict table, ptrdiff_t rows,
                                 ptrdiff_t n, ptrdiff_t r, ptrdiff_t s, double *extremes) {
    const double *row = table + r * n;
    double inverse = 1 / row[s];
    for (ptrdiff_t i = 0; i < rows; i++) {
        double factor = table[i * n + s] * inverse;
        for (ptrdiff_t j = 0; j < n; j++) out[i * n + j] = table[i * n + j] - factor * row[j];
        out[i * n + s] = -factor;
    }
    for (ptrdiff_t j = 0; j < n; j++) out[r * n + j] = row[j] * inverse;
    out[r * n + s] = inverse;
    /* Sizes order as their high words do, and those compare in vectors. */
    int32_t least = INT32_MAX, greatest = 0;
    for (ptrdiff_t k = 0; k < (rows - 1) * n; k++) {
        uint64_t bits;
        memcpy(&bits, out + k, 8);
        int32_t size = (int32_t)(bits >> 32) & INT32_MAX;
        least = size < least ? size : least;
        greatest = size > greatest ? size : greatest;
    }
    uint64_t both[2] = {(uint64_t)least << 32, (uint64_t)greatest << 32};
    memcpy(extremes, both, 16);
}

/* Rows and columns from q on, less their columns p to q times those rows. */
static inline __attribute__((always_inline)) void update_rest(double *a, ptrdiff_t n, ptrdiff_t p,
                                                              ptrdiff_t q) {
    ptrdiff_t i = q, j, k;
    for (; i + 4 <= n; i += 4) {
        double *c = a + i * n;
        for (j = q; j + 8 <= n; j += 8) {
            four sums[4][2];
            for (int r = 0; r < 4; r++) sums[r][0] = FOUR(c + r * n + j), sums[r][1] = FOUR(c + r * n + j + 4);
            for (k = p; k < q; k++) {
                four left = FOUR(a + k * n + j), right = FOUR(a + k * n + j + 4);
                for (int r = 0; r < 4; r++) sums[r][0] -= c[r * n + k] * left, sums[r][1] -= c[r * n + k] * right;
            }
            for (int r = 0; r < 4; r++) FOUR(c + r * n + j) = sums[r][0], FOUR(c + r * n + j + 4) = sums[r][1];
        }
        for (; j + 4 <= n; j += 4)
            for (k = p; k < q; k++)
                for (int r = 0; r < 4; r++) FOUR(c + r * n + j) -= c[r * n + k] * FOUR(a + k * n + j);
        for (; j < n; j++)
            for (k = p; k < q; k++)
                for (int r = 0; r < 4; r++) c[r * n + j] -= c[r * n + k] * a[k * n + j];
    }
    for (; i < n; i++)
        for (k = p; k < q; k++) {
            double factor = a[i * n + k];
            for (j = q; j < n; j++) a[i * n + j] -= factor * a[k * n + j];
        }
}

/* Steps `first` to `pivots` - 1 of an LU factorisation of an n x n matrix, in place, 12 at a time. */
CLONED static void eliminate(double *a, ptrdiff_t n, ptrdiff_t first, ptrdiff_t pivots) {
    for (ptrdiff_t p = first, q; p < pivots; p = q) {
        q = p + 12 < pivots ? p + 12 : pivots;
        for (ptrdiff_t k = p; k < q; k++) {
            const double *restrict row = a + k * n;
            double inverse = 1 / row[k];
            for (ptrdiff_t i = k + 1; i < n; i++) {
                double *restrict other = a + i * n;
                double factor = other[k] *= inverse;
                for (ptrdiff_t j = k + 1, end = i < q ? n : q; j < end; j++) other[j] -= factor * row[j];
            }
        }
        update_rest(a, n, p, q);
    }
}
