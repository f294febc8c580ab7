cdef class ResidualSteps:
    cdef Blocks blocks
    cdef FeasibleSet simplices
    cdef object kept
    cdef double *weights
    cdef double *p

    def __cinit__(self, Blocks blocks not None, weights, *_):
        self.blocks, self.weights = blocks, doubles(weights, blocks.own.count)
        self.simplices, p = FeasibleSet([], 0, 0), zeros(blocks.own.total)
        self.p, self.kept = <double *>address(p), (weights, p)

    cdef void move(self, index player, double *row, double a, double b) noexcept:
        cdef index j, k, size, start = self.blocks.own.bounds[player], n = self.blocks.own.size(player)
        cdef index played = 0, width = self.blocks.widths[player]
        cdef double *x = row + self.blocks.start_in_profile(player)
        cdef double *p = self.p + start
        cdef double *part = self.blocks.gathered
        cdef double c = self.weights[player], top = -INFINITY, mean = 0, residual, h
        self.blocks.values_of(player, row, self.p)
        for j in range(n):
            p[j] = x[j] + c * p[j]
            top = max(top, p[j])
        for j in range(n):
            p[j] = 1 + (p[j] - top)
        self.simplices.project_block(p, n)
        for j in range(n):
            if p[j] > 0:
                played, mean = played + 1, mean + (x[j] - p[j])
        for j in range(n):
            residual = x[j] - p[j]
            h = residual - mean / played if p[j] > 0 else 0
            x[j] -= b * (residual - h) + a * residual
            p[j] = b * c * h
        memset(part, 0, 8 * width)
        add_rows(part, width, self.blocks.data + self.blocks.places[player], width, NULL, p, n)
        for k in range(self.blocks.lists[player], self.blocks.lists[player + 1]):
            size, mean = self.blocks.everyone.size(self.blocks.opponents[k]), 0
            for j in range(size):
                mean += part[j]
            mean /= size
            for j in range(size):
                part[j] -= mean
            part += size
        self.blocks.scatter(player, 0, row)

    def over_graph(self, y, double a, double b, out):
        cdef index player, n = self.blocks.everyone.total, rows = self.blocks.own.count
        cdef double *moved = writable(out, rows, n)
        memmove(moved, doubles(y, rows, n), 8 * rows * n)
        for player in range(rows):
            self.move(player, moved + player * n, a, b)


cdef class LocalResidualSteps(ResidualSteps):
    cdef object also_kept
    cdef index *own_entries
    cdef double *profile

    def __cinit__(self, Blocks blocks not None, weights, own_entries):
        cdef index own = blocks.own.total
        own_entries = indices(own_entries, 0, blocks.everyone.total - own - 1, own)
        profile = zeros(blocks.everyone.total)
        self.own_entries, self.profile = <index *>address(own_entries), <double *>address(profile)
        self.also_kept = own_entries, profile

    def over_graph(self, y, double a, double b, out):
        cdef index k, own = self.blocks.own.total, n = self.blocks.everyone.total - own
        cdef double *moved = writable(out, 1, n)
        cdef double *copies = self.profile + own
        memcpy(copies, doubles(y, 1, n), 8 * n)
        for k in range(own):
            self.profile[k] = copies[self.own_entries[k]]
        for k in range(self.blocks.own.count):
            self.move(k, self.profile, a, b)
        for k in range(own):
            copies[self.own_entries[k]] = self.profile[k]
        memcpy(moved, copies, 8 * n)
