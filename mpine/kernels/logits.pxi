def look_ahead(logits, previous, double momentum, out):
    cdef index j, rows = len(logits), columns = width_of(logits) if logits.ndim == 2 else -1
    cdef const double *now = doubles(logits, rows, columns)
    cdef const double *before = doubles(previous, rows, columns)
    cdef double *ahead = writable(out, rows, columns)
    for j in range(rows * abs(columns)):
        ahead[j] = now[j] + momentum * (now[j] - before[j])


cdef class Softmax:
    cdef Runs blocks

    def __cinit__(self, sizes):
        self.blocks = Runs(sizes)

    def __call__(self, logits):
        cdef index r, n = self.blocks.total, rows = len(logits) if logits.ndim == 2 else 1
        cdef const double *u = doubles(logits, rows, n) if logits.ndim == 2 else doubles(logits, n)
        x = np.empty((rows, n)) if logits.ndim == 2 else unset(n)
        for r in range(rows):
            self.blocks.softmax(u + r * n, <double *>address(x) + r * n)
        return x

    def look_ahead(self, logits, previous, double momentum, x):
        cdef const double *now = doubles(logits, self.blocks.total)
        cdef double *y = writable(previous, self.blocks.total)
        cdef double *out = writable(x, self.blocks.total)
        cdef index j, start, count, first = 0
        while first < self.blocks.count:
            start, count = self.blocks.bounds[first], min(RUNS_AT_ONCE, self.blocks.count - first)
            for j in range(start, self.blocks.bounds[first + count]):
                y[j] = now[j] + momentum * (now[j] - y[j])
            self.blocks.softmax_of(first, count, y + start, out + start)
            first += count

    def figures(self, x, logits, values, gains, taus):
        cdef Runs own = self.blocks
        cdef const double *played = doubles(x, own.total)
        cdef const double *y = doubles(logits, own.total)
        cdef const double *v = doubles(values, own.total)
        cdef const double *gain = doubles(gains, own.count)
        cdef const double *tau = doubles(taus, own.count)
        cdef index p, j, start, stop, count, first = 0
        cdef double mean, g, largest, checked = 0, root = 0, gap = 0
        cdef double *response
        while first < own.count:
            count = min(RUNS_AT_ONCE, own.count - first)
            start, stop = own.bounds[first], own.bounds[first + count]
            responses = unset(stop - start)
            response = <double *>address(responses)
            for p in range(first, first + count):
                mean = largest = 0
                for j in range(own.bounds[p], own.bounds[p + 1]):
                    mean += played[j] * (v[j] * gain[p] - tau[p] * y[j])
                    response[j - start] = v[j] * gain[p] / tau[p]
                for j in range(own.bounds[p], own.bounds[p + 1]):
                    g = (v[j] * gain[p] - tau[p] * y[j]) - mean
                    largest = max(largest, fabs(g * sqrt(played[j])))
                root, checked = max(root, largest / gain[p]), checked + 0 * mean
            own.softmax_of(first, count, response, response)
            for j in range(start, stop):
                gap = max(gap, fabs(response[j - start] - played[j]))
            first += count
        return root + checked, gap + checked  # which is NaN if any figure was


def take_moves(y, moves):
    cdef index j, n = len(y)
    cdef double *logits = writable(y, n)
    cdef double *addressed = writable(moves, n)
    for j in range(n):
        logits[j] += addressed[j]
        addressed[j] = 0


cdef class DescentSteps:
    cdef Blocks blocks
    cdef object kept
    cdef double *gains
    cdef double *least_taus
    cdef double *g
    cdef double *profile

    def __cinit__(self, Blocks blocks not None, gains, least_taus):
        self.blocks, self.gains = blocks, doubles(gains, blocks.own.total)
        self.least_taus = doubles(least_taus, blocks.own.total)
        g, profile = zeros(blocks.own.total), zeros(blocks.everyone.total)
        self.g, self.profile = <double *>address(g), <double *>address(profile)
        self.kept = gains, least_taus, g, profile

    cdef void move(self, index p, const double *profile, double *y, double *others, double rounder, double warmth, double a, double b) noexcept:
        """Player p moves its own logits in y, and adds its moves of the others' to `others`."""
        cdef index j, start = self.blocks.own.bounds[p], stop = self.blocks.own.bounds[p + 1]
        cdef const double *x = profile + self.blocks.start_in_profile(p) - start
        cdef double *g = self.g
        cdef double mean = 0
        self.blocks.values_of(p, profile, g)
        for j in range(start, stop):
            g[j] = g[j] * self.gains[j] - max(self.least_taus[j], warmth) * y[j]
            mean += x[j] * g[j]
        for j in range(start, stop):
            y[j] += (a + b * max(self.least_taus[j], warmth)) * (g[j] - mean)
            g[j] = -b * x[j] * (g[j] - mean) * self.gains[j]
        self.blocks.add_gradient(p, g, rounder, others)

    def over_graph(self, y, double warmth, double a, double b, out):
        cdef index p, n = self.blocks.everyone.total, rows = self.blocks.own.count
        cdef const double *mixed = doubles(y, rows, n)
        cdef double *row = writable(out, rows, n)
        if row != mixed:
            memcpy(row, mixed, 8 * rows * n)
        for p in range(rows):
            self.blocks.everyone.softmax(row, self.profile)
            self.move(p, self.profile, row + self.blocks.start_in_profile(p) - self.blocks.own.bounds[p], row, 0, warmth, a, b)
            row += n

    def direct(self, double warmth, double a, double b, y, profile, moves):
        cdef double *logits = writable(y, self.blocks.own.total)
        cdef const double *x = doubles(profile, self.blocks.everyone.total)
        cdef double *total = writable(moves, self.blocks.everyone.total)
        for p in range(self.blocks.own.count):
            self.move(p, x, logits, total, ROUNDER, warmth, a, b)


cdef class AnnealingSteps:
    cdef Runs own
    cdef object kept
    cdef double *scales
    cdef double *carry
    cdef double *x
    cdef double *mean

    def __cinit__(self, sizes, scales, carry, x, mean):
        self.own, self.kept = Runs(sizes), (scales, carry, x, mean)
        self.scales, self.carry = doubles(scales, self.own.total), writable(carry, self.own.total)
        self.x, self.mean = writable(x, self.own.total), writable(mean, self.own.total)

    def step(self, values, double rate, tau, double memory, bint fresh):
        cdef index j, n = self.own.total, each = cnp.PyArray_Check(tau)
        cdef double common = 0 if each else tau, pull
        cdef const double *taus = doubles(tau, n) if each else &common
        cdef const double *v = doubles(values, n)
        for j in range(n):
            pull = v[j] * (rate / self.scales[j])
            self.x[j] = (self.carry[j] + pull + (0 if fresh else pull)) / (1 + rate * taus[j * each])
            self.carry[j] = self.x[j] - pull
        self.own.softmax(self.x, self.x)
        for j in range(n):
            self.mean[j] = memory * self.mean[j] + self.x[j]


def sparse_product(columns, x, linear, double least):
    cdef index j, count = len(x), n = len(linear)
    cdef const double *matrix = doubles(columns, count, n)
    cdef const double *given = doubles(x, count)
    values, kept = zeros(n), zeros(count)
    cdef double *weights = <double *>address(kept)
    memcpy(address(values), doubles(linear, n), 8 * n)
    for j in range(count):
        weights[j] = 0 if given[j] < least else given[j]
    add_rows(<double *>address(values), n, matrix, n, NULL, weights, count)
    return values
