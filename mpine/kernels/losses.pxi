cdef class Losses:
    cdef object kept
    cdef double *matrix
    cdef double *linear
    cdef double *tau
    cdef double *units
    cdef double *q
    cdef index *own
    cdef index *starts
    cdef index *stops
    cdef index *bounds
    cdef index rows, total

    def __cinit__(self, matrix, linear, tau, units, widths, own, starts, stops):
        cdef index r, widest = 0
        self.rows, self.total = len(linear), len(matrix)
        self.matrix, self.linear = doubles(matrix, self.total), doubles(linear, self.rows)
        self.tau, self.units = doubles(tau, self.rows), doubles(units, self.rows)
        widths, own, starts, stops = [indices(each, 0, self.total, self.rows) for each in (widths, own, starts, stops)]
        bounds = indices(np.append(0, widths.cumsum()), 0, self.total)
        self.own, self.starts = <index *>address(own), <index *>address(starts)
        self.stops, self.bounds = <index *>address(stops), <index *>address(bounds)
        require_within(self.bounds[self.rows], self.total, self.total)
        for r in range(self.rows):
            widest = max(widest, self.bounds[r + 1] - self.bounds[r])
            require_within(self.stops[r], self.starts[r], self.bounds[r + 1] - self.bounds[r])
            if self.starts[r] != self.stops[r]:
                require_within(self.own[r], self.starts[r], self.stops[r] - 1)
        q = zeros(widest)
        self.q, self.kept = <double *>address(q), (matrix, linear, tau, units, own, starts, stops, bounds, q)

    cdef double residual(self, index r, const double *x, double *q) noexcept:
        cdef double g, total = 0, tau = self.tau[r]
        cdef index j, width = self.bounds[r + 1] - self.bounds[r]
        memcpy(q, self.matrix + self.bounds[r], 8 * width)
        times(q, 1, 0, x, width, &g)
        if self.starts[r] == self.stops[r]:
            return self.linear[r] + g
        for j in range(self.starts[r], self.stops[r]):
            total += x[j]
        cdef double own = x[self.own[r]], last = 1 - total, by_last = tau / last
        q[self.own[r]] -= tau / own
        for j in range(self.starts[r], self.stops[r]):
            q[j] -= by_last
        return self.linear[r] + g + tau * log(last / own)

    def residuals(self, points):
        cdef const double *x = doubles(points, self.total)
        g, q = zeros(self.rows), zeros(self.total)
        cdef index r
        for r in range(self.rows):
            (<double *>address(g))[r] = self.residual(r, x + self.bounds[r], <double *>address(q) + self.bounds[r])
        return g, q

    def descend(self, points, gamma, out):
        cdef const double *x = doubles(points, self.total)
        cdef double *moved = writable(out, self.total)
        cdef double *q = self.q
        cdef bint polyak = gamma is None
        cdef double g, step, given = 0 if polyak else gamma
        cdef index r, j, first, n
        for r in range(self.rows):
            first, n = self.bounds[r], self.bounds[r + 1] - self.bounds[r]
            g = self.residual(r, x + first, q)
            if polyak:
                times(q, 1, 0, q, n, &step)
                step = 0.5 / (step + 1e-200)
            else:
                step = min(given * self.units[r] * self.units[r], 2.0**300)
            step = step * 2 * g
            for j in range(n):
                moved[first + j] = x[first + j] - step * q[j]


cdef class FeasibleSet:
    cdef Runs blocks
    cdef double floor, top

    def __cinit__(self, sizes, double floor, double last_floor):
        self.blocks, self.floor, self.top = Runs(sizes), floor, 1 - last_floor

    cdef void project_block(self, double *x, index n) noexcept:
        """Michelot's iteration, which needs no sort: the shift rises until it drops no more."""
        cdef double largest = x[0], shed = 0, total, floor = self.floor
        cdef index j, count, before = n + 1
        for j in range(n):
            largest = max(largest, x[j])
        if largest > 1:
            for j in range(n):
                x[j] = (x[j] - largest) + 1
        while True:
            count, total = 0, 0
            for j in range(n):
                count += x[j] - shed > floor
                total += x[j] * (x[j] - shed > floor)
            if count >= before or count == 0:
                break
            before, shed = count, max((total - self.top + (n - count) * floor) / count, shed)
            if shed == 0:
                break
        for j in range(n):
            x[j] = max(x[j] - shed, floor)

    def project(self, points):
        cdef index r, k, rows = len(points)
        cdef double *x = writable(points, rows, self.blocks.total)
        for r in range(rows):
            for k in range(self.blocks.count):
                self.project_block(x + r * self.blocks.total + self.blocks.bounds[k], self.blocks.size(k))
