from mpine.kernels import pivots as _twin

cdef double PIVOT_TOLERANCE = _twin.PIVOT_TOLERANCE, TIE = _twin.TIE, LEAST_RHS = _twin.LEAST_RHS


def ratio_test(column, rhs, index s_row):
    cdef index n = len(rhs)
    cdef const double *slopes = doubles(column, n)
    cdef const double *values = doubles(rhs, n)
    require_within(s_row, -1, n - 1)
    cdef index r = steepest(slopes, values, n, PIVOT_TOLERANCE)
    cdef double step = -1 / (slopes[r] / values[r]) if r >= 0 else INFINITY, fall
    if s_row >= 0:
        fall = -slopes[s_row]
        if fall > PIVOT_TOLERANCE and (values[s_row] - TIE) / fall <= step:
            return s_row, (values[s_row] - TIE) / fall, values[s_row] / fall
    return max(r, 0), step, step


cdef class HeldPivots:
    cdef object kept
    cdef double *stored
    cdef double *u
    cdef double *v
    cdef double *weights
    cdef index rows, columns, batch, row_stride, column_stride

    def __cinit__(self, stored, bint by_columns, u, v):
        self.batch, self.rows, self.columns = len(u), width_of(u), width_of(v)
        self.u, self.v = writable(u, self.batch, self.rows), writable(v, self.batch, self.columns)
        if by_columns:
            self.stored = doubles(stored, self.columns, self.rows)
            self.row_stride, self.column_stride = 1, self.rows
        else:
            self.stored = doubles(stored, self.rows, self.columns)
            self.row_stride, self.column_stride = self.columns, 1
        weights = zeros(self.batch)
        self.weights, self.kept = <double *>address(weights), (stored, u, v, weights)

    def column(self, index held, index c):
        require_within(held, 0, self.batch - 1)
        require_within(c, 0, self.columns - 1)
        cdef double *out = self.u + held * self.rows
        cdef index k
        for k in range(self.rows):
            out[k] = self.stored[k * self.row_stride + c * self.column_stride]
        for k in range(held):
            self.weights[k] = self.v[k * self.columns + c]
        add_rows(out, self.rows, self.u, self.rows, NULL, self.weights, held)

    def row(self, index held, index r, into):
        require_within(held, 0, self.batch - 1)
        require_within(r, 0, self.rows - 1)
        cdef double *out = writable(into, self.columns)
        cdef index k
        for k in range(self.columns):
            out[k] = self.stored[r * self.row_stride + k * self.column_stride]
        for k in range(held):
            self.weights[k] = self.u[k * self.rows + r]
        add_rows(out, self.columns, self.v, self.columns, NULL, self.weights, held)

    def exchange(self, index held, index c, row, index r, double step, rhs):
        require_within(held, 0, self.batch - 1)
        require_within(c, 0, self.columns - 1)
        require_within(r, -1, self.rows - 1)
        cdef const double *winner = doubles(row, self.columns)
        cdef double *values = writable(rhs, self.rows)
        cdef double *v = self.v + held * self.columns
        cdef double factor = -1 / winner[c]
        advance(values, self.u + held * self.rows, step, LEAST_RHS, self.rows)
        for k in range(self.columns):
            v[k] = winner[k] * factor
        v[c] = -factor - 1
        if r >= 0:
            values[r] = max(step, LEAST_RHS)
            self.u[held * self.rows + r] += 1
