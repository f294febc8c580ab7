/* Players who all have the same few actions, where the loops of vectors.h would hardly start.
 * Each function is spelled out for each number of actions, and reads a profile where it lies. */
#define INLINE static inline __attribute__((always_inline))
#define MOST_ACTIONS 8
#define FOR_EACH_SIZE(n, call)                                                                     \
    switch (n) {                                                                                   \
    case 2: call(2); break;                                                                        \
    case 3: call(3); break;                                                                        \
    case 4: call(4); break;                                                                        \
    case 5: call(5); break;                                                                        \
    case 6: call(6); break;                                                                        \
    case 7: call(7); break;                                                                        \
    case 8: call(8); break;                                                                        \
    }
/* Payoffs are stored in about the order of the players, so those that follow are needed soon. */
#define AHEAD 384
/* What comparing two `four`s gives; and the values where that is true, with 0 elsewhere. */
typedef int64_t truths __attribute__((vector_size(32)));
#define ONLY(where, values) ((four)((truths)(where) & (truths)(values)))

/* A rank's part of a `Layout`, in which every player has `actions` actions. */
typedef struct {
    const double *data, *linear;
    const ptrdiff_t *hosted, *lists, *opponents, *places;
    ptrdiff_t count, actions;
} Sparse;

/* out = Q_p x, from a profile that leaves out the first `skipped` players. Only local
 * estimates skip any, and they ask for their payoffs in good time themselves. */
INLINE void products_of(const Sparse *game, ptrdiff_t p, const int n, const double *profile,
                        ptrdiff_t skipped, double *restrict out) {
    const double *block = game->data + game->places[p];
    const ptrdiff_t width = n * (game->lists[p + 1] - game->lists[p]);
    const int whole = n - n % 4;
    const double *soon = block + AHEAD;
    four sums[MOST_ACTIONS];
    double rest[MOST_ACTIONS];
    for (int r = 0; r < n; r++) sums[r] = (four){0}, rest[r] = 0;
    for (ptrdiff_t k = game->lists[p]; k < game->lists[p + 1]; k++, block += n, soon += n * n) {
        const double *x = profile + n * (game->opponents[k] - skipped);
        for (int j = 0; j < n * n && !skipped; j += 8) __builtin_prefetch(soon + j);
        for (int r = 0; r < n; r++) {
            for (int j = 0; j < whole; j += 4) sums[r] += FOUR(block + r * width + j) * FOUR(x + j);
            for (int j = whole; j < n; j++) rest[r] += block[r * width + j] * x[j];
        }
    }
    for (int r = 0; r < n; r++) out[r] = TOTAL(sums[r]) + rest[r];
}

/* total += Q_p' weights, each entry rounded as `total_gradient` in blocks.py says. */
INLINE void add_transposed(const Sparse *game, ptrdiff_t p, const int n, const double *weights,
                           double rounder, double *restrict total) {
    const double *block = game->data + game->places[p];
    const ptrdiff_t width = n * (game->lists[p + 1] - game->lists[p]);
    const int whole = n - n % 4;
    for (ptrdiff_t k = game->lists[p]; k < game->lists[p + 1]; k++, block += n) {
        double *theirs = total + n * game->opponents[k];
        for (int j = 0; j < whole; j += 4) {
            four sum = weights[0] * FOUR(block + j);
            for (int r = 1; r < n; r++) sum += weights[r] * FOUR(block + r * width + j);
            FOUR(theirs + j) += (sum + rounder) - rounder;
        }
        for (int j = whole; j < n; j++) {
            double sum = weights[0] * block[j];
            for (int r = 1; r < n; r++) sum += weights[r] * block[r * width + j];
            theirs[j] += (sum + rounder) - rounder;
        }
    }
}

/* Player p's part of Q x + r. */
CLONED static void sparse_values(const Sparse *game, ptrdiff_t p, const double *profile,
                                 double *restrict out) {
#define VALUES(n)                                                                                  \
    products_of(game, p, n, profile, 0, out);                                                      \
    for (int j = 0; j < n; j++) out[j] += game->linear[n * p + j]
    FOR_EACH_SIZE(game->actions, VALUES)
}

CLONED static void sparse_gradient(const Sparse *game, ptrdiff_t p, const double *weights,
                                   double rounder, double *restrict total) {
#define GRADIENT(n) add_transposed(game, p, n, weights, rounder, total)
    FOR_EACH_SIZE(game->actions, GRADIENT)
}

INLINE void softmax_of_size(const double *logits, double *out, ptrdiff_t count, const int n) {
    for (ptrdiff_t k = 0; k < count; k++) {
        double top = logits[n * k];
        for (int j = 1; j < n; j++) top = logits[n * k + j] > top ? logits[n * k + j] : top;
        for (int j = 0; j < n; j++) out[n * k + j] = logits[n * k + j] - top;
    }
    exponentiate(out, n * count);
    for (ptrdiff_t k = 0; k < count; k++) {
        double total = 0;
        for (int j = 0; j < n; j++) total += out[n * k + j];
        total = 1 / total;
        for (int j = 0; j < n; j++) out[n * k + j] *= total;
    }
}

/* Of so many runs of n logits. */
CLONED static void softmax_of_equal_runs(const double *logits, double *out, ptrdiff_t count,
                                         ptrdiff_t n) {
#define SOFTMAX(n) softmax_of_size(logits, out, count, n)
    FOR_EACH_SIZE(n, SOFTMAX)
}

/* The `Adapted` and `Rules` of adaptive.py. */
typedef struct {
    double *responses, *taus, *last_values, *mean_residuals, *mean_largest;
    const double *gains, *least_taus, *own_boosts, *pulls, *depths, *hopes;
    double cooling, foresight, step, revival, rare, forgetting, persistence;
} Adaptive;

/* The step of adaptive.py for player p, whose n actions begin at `start`. It is given Q_p x in g,
 * moves y, and leaves in g the weights of the others' moves. `change` is scratch. */
INLINE void adapt(const Adaptive *own, ptrdiff_t p, ptrdiff_t start, const ptrdiff_t n,
                  const double *linear, const double *restrict x, double *restrict y,
                  double *restrict g, double *restrict change) {
    double *restrict last = own->last_values + start, *restrict recent = own->mean_residuals + start;
    const double cooled = own->cooling * own->taus[p], a = own->responses[p], gain = own->gains[p];
    const double tau = own->least_taus[p] > cooled ? own->least_taus[p] : cooled;
    const double rate = a + own->step * tau, revival = own->revival, foresight = own->foresight * a;
    const double most = 1 / ((rate + revival) * tau), deepest = -own->depths[p];
    const double boost = most < own->own_boosts[p] ? most : own->own_boosts[p];
    const double hope = own->hopes[p], rare = own->rare, pull = -own->pulls[p] * gain;
    const double forgetting = own->forgetting, persistence = own->persistence;
    double mean = 0, mean_change = 0, top = y[0], largest = -INFINITY, left = 0;
    own->taus[p] = tau;
    for (ptrdiff_t j = 0; j < n; j++) {
        double v = gain * (g[j] + linear[start + j]);
        g[j] = v - tau * y[j], change[j] = v - last[j], last[j] = v;
        mean += x[j] * g[j];
        mean_change += x[j] * change[j];
        top = y[j] > top ? y[j] : top;
    }
    /* Four actions at a time, and then the same for each that is left. */
    const ptrdiff_t whole = n - n % 4;
    for (ptrdiff_t j = 0; j < whole; j += 4) {
        four residual = FOUR(g + j) - mean;
        const truths gains = (truths)(residual > 0);
        const truths moves = (truths)((residual >= 0) | (FOUR(y + j) - top >= deepest));
        const four changed = ONLY(moves, FOUR(change + j) - mean_change);
        const four revived = ONLY(gains & (truths)(FOUR(x + j) < rare), revival + (four){0});
        FOUR(change + j) = residual = ONLY(moves, residual);
        FOUR(recent + j) += forgetting * (residual - FOUR(recent + j));
        FOUR(y + j) += boost * ((rate + revived) * residual + foresight * changed);
        const four weight = FOUR(x + j) + ONLY(gains, hope + (four){0});
        FOUR(g + j) = weight * (residual + persistence * FOUR(recent + j));
    }
    for (ptrdiff_t j = 0; j < whole; j++) {
        largest = change[j] > largest ? change[j] : largest;
        left += g[j];
    }
    for (ptrdiff_t j = whole; j < n; j++) {
        /* These conditions follow no pattern, so a branch would be slow. */
        static const double ONE_IF[] = {0, 1};
        const int gains = g[j] - mean > 0;
        double moves = ONE_IF[(g[j] - mean >= 0) | (y[j] - top >= deepest)];
        double residual = moves * (g[j] - mean), changed = moves * (change[j] - mean_change);
        recent[j] += forgetting * (residual - recent[j]);
        largest = residual > largest ? residual : largest;
        double revived = revival * ONE_IF[gains & (x[j] < rare)];
        y[j] += boost * ((rate + revived) * residual + foresight * changed);
        left += g[j] = (x[j] + hope * ONE_IF[gains]) * (residual + persistence * recent[j]);
    }
    for (ptrdiff_t j = 0; j < n; j++) g[j] = pull * (g[j] - x[j] * left);
    own->mean_largest[p] += forgetting * (largest - own->mean_largest[p]);
}

INLINE void adapt_all(const Sparse *game, const Adaptive *own, const int n, const double *profile,
                      double rounder, double *y, double *moves) {
    double g[MOST_ACTIONS], change[MOST_ACTIONS];
    for (ptrdiff_t p = 0; p < game->count; p++) {
        products_of(game, p, n, profile, 0, g);
        adapt(own, p, n * p, n, game->linear, profile + n * game->hosted[p], y + n * p, g, change);
        add_transposed(game, p, n, g, rounder, moves);
    }
}

/* `AdaptiveSteps.direct` */
CLONED static void sparse_direct(const Sparse *game, const Adaptive *own, const double *profile,
                                 double rounder, double *y, double *moves) {
#define DIRECT(n) adapt_all(game, own, n, profile, rounder, y, moves)
    FOR_EACH_SIZE(game->actions, DIRECT)
}

/* The `Copies` of adaptive.py. Copy c hears on the links from links[c] to links[c + 1]. */
typedef struct {
    const ptrdiff_t *held, *own, *links, *places;
    const double *boosts, *heard, *weights, *logits;
    double pace;
} Copies;

/* y = what copy c, whose n numbers begin at `start`, becomes by mixing. */
INLINE void mix_copy(const Copies *copies, ptrdiff_t c, ptrdiff_t start, const ptrdiff_t n,
                     double *restrict y) {
    const double *sent = copies->heard + start;
    const ptrdiff_t whole = n - n % 4, first = copies->links[c], end = copies->links[c + 1];
    for (ptrdiff_t j = 0; j < whole; j += 4) {
        four pull = {0};
        for (ptrdiff_t k = first; k < end; k++)
            pull += copies->weights[k] * (FOUR(copies->heard + copies->places[k] + j) - FOUR(sent + j));
        FOUR(y + j) = FOUR(sent + j) + copies->pace * pull;
    }
    for (ptrdiff_t j = whole; j < n; j++) {
        double pull = 0;
        for (ptrdiff_t k = first; k < end; k++)
            pull += copies->weights[k] * (copies->heard[copies->places[k] + j] - sent[j]);
        y[j] = sent[j] + copies->pace * pull;
    }
}

INLINE void fetch(const double *start, const double *end) {
    for (; start < end; start += 8) __builtin_prefetch(start, 0, 2);
}

/* Ask for what player p will need, so that it arrives while an earlier one is being worked on. */
INLINE void fetch_player(const Sparse *game, const Copies *copies, const int n, ptrdiff_t p) {
    const ptrdiff_t first = copies->held[p], end = copies->held[p + 1];
    const double *block = game->data + game->places[p];
    fetch(block, block + n * n * (game->lists[p + 1] - game->lists[p]));
    fetch(copies->logits + n * first, copies->logits + n * end);
    fetch(copies->weights + copies->links[first], copies->weights + copies->links[end]);
    for (ptrdiff_t k = copies->links[first]; k < copies->links[end]; k++)
        __builtin_prefetch(copies->heard + copies->places[k], 0, 2);
}

INLINE void local_steps_of(const Sparse *game, const Adaptive *own, const Copies *copies,
                           const int n, ptrdiff_t first, ptrdiff_t end, double *restrict y,
                           double *x) {
    const ptrdiff_t base = copies->held[first], count = copies->held[end] - base;
    const int whole = n - n % 4;
    double change[MOST_ACTIONS], *all_g = x + n * count;
    for (ptrdiff_t c = 0; c < count; c++) mix_copy(copies, base + c, n * (base + c), n, y + n * c);
    softmax_of_size(y, x, count, n);
    /* A loop for each stage lets the processor work on several players at once.
     * The layout numbers the hosted players first, and then the copies. */
    for (ptrdiff_t p = first; p < end; p++)
        products_of(game, p, n, x, game->count + base, all_g + n * (p - first));
    for (ptrdiff_t p = first; p < end; p++) {
        const ptrdiff_t mine = n * (copies->own[p] - base);
        if (p + end - first < game->count) fetch_player(game, copies, n, p + end - first);
        adapt(own, p, n * p, n, game->linear, x + mine, y + mine, all_g + n * (p - first), change);
    }
    for (ptrdiff_t p = first; p < end; p++) {
        const double *block = game->data + game->places[p];
        const ptrdiff_t width = n * (game->lists[p + 1] - game->lists[p]);
        double g[MOST_ACTIONS];
        for (int r = 0; r < n; r++) g[r] = all_g[n * (p - first) + r];
        for (ptrdiff_t k = game->lists[p]; k < game->lists[p + 1]; k++, block += n) {
            const ptrdiff_t c = game->opponents[k] - game->count;
            double *theirs = y + n * (c - base), boost = copies->boosts[c];
            for (int j = 0; j < whole; j += 4) {
                four sum = g[0] * FOUR(block + j);
                for (int r = 1; r < n; r++) sum += g[r] * FOUR(block + r * width + j);
                FOUR(theirs + j) += boost * sum;
            }
            for (int j = whole; j < n; j++) {
                double sum = g[0] * block[j];
                for (int r = 1; r < n; r++) sum += g[r] * block[r * width + j];
                theirs[j] += boost * sum;
            }
        }
    }
}

/* y = the new logits of all copies of the players from `first` to `end`. x is scratch, twice as long. */
CLONED static void sparse_local(const Sparse *game, const Adaptive *own, const Copies *copies,
                                ptrdiff_t first, ptrdiff_t end, double *y, double *x) {
#define LOCAL(n) local_steps_of(game, own, copies, n, first, end, y, x)
    FOR_EACH_SIZE(game->actions, LOCAL)
}

CLONED static void take_and_look_ahead(const double *restrict y, double momentum, ptrdiff_t n,
                                       double *restrict logits, double *restrict ahead) {
    for (ptrdiff_t j = 0; j < n; j++) ahead[j] = y[j] + momentum * (y[j] - logits[j]), logits[j] = y[j];
}
