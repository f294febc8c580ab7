def copy_runs(source, source_starts, target, target_starts, sizes):
    cdef index k, count = len(sizes), read = len(source), written = len(target)
    cdef const double *origin = doubles(source, read)
    cdef double *destination = writable(target, written)
    cdef const index *froms = whole_numbers(source_starts, count)
    cdef const index *tos = whole_numbers(target_starts, count)
    cdef const index *size = whole_numbers(sizes, count)
    for k in range(count):
        require_within(size[k], 0, read)
        require_within(froms[k], 0, read - size[k])
        require_within(tos[k], 0, written - size[k])
        memmove(destination + tos[k], origin + froms[k], 8 * size[k])


def widen(extremes, starts, sizes, values):
    cdef index k, j, count = len(sizes), pairs = len(extremes) // 2, left = len(values)
    cdef double *everything = writable(extremes, 2 * pairs)
    cdef const double *value = doubles(values, left)
    cdef const index *start = whole_numbers(starts, count)
    cdef const index *size = whole_numbers(sizes, count)
    cdef double *pair
    for k in range(count):
        require_within(size[k], 0, left)
        require_within(start[k], 0, pairs - size[k])
        pair, left = everything + 2 * start[k], left - size[k]
        for j in range(size[k]):
            if value[j] != value[j]:  # NaN wins, as in NumPy
                pair[2 * j] = pair[2 * j + 1] = value[j]
            pair[2 * j] = value[j] if value[j] > pair[2 * j] else pair[2 * j]
            pair[2 * j + 1] = -value[j] if -value[j] > pair[2 * j + 1] else pair[2 * j + 1]
        value += size[k]


cdef class Mixer:
    cdef object kept
    cdef double *heard
    cdef double *mixed
    cdef double *total
    cdef index *starts
    cdef index *sizes
    cdef index *rows
    cdef index *strides
    cdef index *hearers
    cdef index *places
    cdef index cells, links
    cdef double beta

    def __cinit__(self, heard, mixed, cells, double beta, hearers, places):
        cdef index c, k, widest = 0, own = len(mixed), everything = len(heard)
        self.beta, self.cells, self.links = beta, len(cells[0]), len(places)
        require_within(own, 0, everything)
        self.heard, self.mixed = doubles(heard, everything), writable(mixed, own)
        starts, sizes, strides = [indices(cells[k], 0, own, self.cells) for k in (0, 1, 3)]
        rows = indices(cells[2], 1, 1 << 31, self.cells)
        hearers = indices(hearers, 0, self.cells - 1, self.links)
        places = indices(places, 0, everything, self.links)
        self.starts, self.sizes = <index *>address(starts), <index *>address(sizes)
        self.rows, self.strides = <index *>address(rows), <index *>address(strides)
        self.hearers, self.places = <index *>address(hearers), <index *>address(places)
        for c in range(self.cells):
            require_within(self.starts[c] + (self.rows[c] - 1) * self.strides[c], 0, own - self.sizes[c])
            widest = max(widest, self.sizes[c])
        for k in range(self.links):
            require_within(self.places[k], 0, everything - self.sizes[self.hearers[k]])
        total = zeros(widest)
        self.total = <double *>address(total)
        self.kept = heard, mixed, starts, sizes, rows, strides, hearers, places, total

    cdef void mix_rows(self, index c, double given_away) noexcept:
        cdef index r, j, n = self.sizes[c]
        cdef const double *source = self.heard + self.starts[c]
        cdef double *target = self.mixed + self.starts[c]
        cdef double *total = self.total
        cdef double keep = 1 - self.beta - given_away, part = self.beta / self.rows[c]
        memset(total, 0, 8 * n)
        for r in range(self.rows[c]):
            add_rows(total, n, source + r * self.strides[c], 0, NULL, &part, 1)
        for r in range(self.rows[c]):
            for j in range(n):
                target[j] = keep * source[j] + total[j]
            keep, source, target = 1 - self.beta, source + self.strides[c], target + self.strides[c]

    def apply(self, weights):
        cdef const double *w = doubles(weights, self.links)
        cdef const double *source
        cdef double *target
        cdef index c, j, n, first, link = 0
        cdef double given_away, keep, beta = self.beta
        for c in range(self.cells):
            first, given_away, n = link, 0, self.sizes[c]
            while link < self.links and self.hearers[link] == c:
                given_away += w[link]
                link += 1
            source, target = self.heard + self.starts[c], self.mixed + self.starts[c]
            if self.rows[c] == 1:
                keep = 1 - beta - given_away
                for j in range(n):
                    target[j] = keep * source[j] + beta * source[j]
            else:
                self.mix_rows(c, given_away)
            add_rows(target, n, self.heard, 1, self.places + first, w + first, link - first)
