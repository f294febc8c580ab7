# The twin solves each k x k system afresh. Here its inverse is kept, and updated at each pivot.

cdef enum:
    GOING, ARRIVED, LOST


cdef class _Basis:
    """Row b of `inverse` belongs to basic column b, and its column a to tight row a."""

    cdef object small, large
    cdef index m, n, k, room
    cdef double *q
    cdef double *slack
    cdef double *change
    cdef double *z
    cdef double *dz
    cdef double *u
    cdef double *v
    cdef double *columns  # room x m; row k is for a column that is entering
    cdef double *inverse  # room x room
    cdef index *tight
    cdef index *basic
    cdef index *place  # of each variable in `tight` or `basic`, or -1

    cdef int prepare(self, index m, index n) except -1:
        self.m, self.n = m, n
        numbers, places = zeros(7 * (m + 1)), zero_indices(3 * (m + 1) + n)
        self.small, self.q, self.tight = (numbers, places), <double *>address(numbers), <index *>address(places)
        self.slack, self.change, self.z = self.q + m + 1, self.q + 2 * (m + 1), self.q + 3 * (m + 1)
        self.dz, self.u, self.v = self.q + 4 * (m + 1), self.q + 5 * (m + 1), self.q + 6 * (m + 1)
        self.basic, self.place = self.tight + m + 1, self.tight + 2 * (m + 1)
        memset(self.place, 255, sizeof(index) * (m + n))
        return self.grow(min(m + 1, 32))

    cdef int grow(self, index room) except -1:
        large = np.empty(room * (self.m + room))
        cdef double *columns = <double *>address(large)
        cdef double *inverse = columns + room * self.m
        for b in range(self.k):
            memcpy(columns + b * self.m, self.columns + b * self.m, 8 * self.m)
            memcpy(inverse + b * room, self.inverse + b * self.room, 8 * self.k)
        self.large, self.columns, self.inverse, self.room = large, columns, inverse, room
        return 0

    cdef void clear(self) noexcept:
        for b in range(self.k):
            self.place[self.tight[b]] = self.place[self.m + self.basic[b]] = -1
        self.k = 0
        memcpy(self.slack, self.q, 8 * self.m)

    cdef void write_column(self, index j, double *out) noexcept:
        pass

    cdef int direction(self, index entering) except -1:
        """How z and the slacks change as this variable rises."""
        cdef index a, k = self.k, m = self.m
        if k + 1 > self.room:
            self.grow(min(2 * self.room, m + 1))
        if entering >= m:
            self.write_column(entering - m, self.columns + k * m)
            memcpy(self.change, self.columns + k * m, 8 * m)
            for a in range(k):
                self.u[a] = -self.change[self.tight[a]]
            times(self.inverse, k, self.room, self.u, k, self.dz)
        else:
            memset(self.change, 0, 8 * m)
            for a in range(k):
                self.dz[a] = self.inverse[a * self.room + self.place[entering]]
        add_rows(self.change, m, self.columns, m, NULL, self.dz, k)
        for a in range(k):
            self.change[self.tight[a]] = 0
        return 0

    cdef index pivot(self, index entering, index s_column) except -2:
        if (self.place[entering] >= 0) == (entering >= self.m):
            raise ValueError("that variable is already basic")
        self.direction(entering)
        cdef index r = steepest(self.change, self.slack, self.m, PIVOT_TOLERANCE)
        cdef index b = steepest(self.dz, self.z, self.k, PIVOT_TOLERANCE)
        cdef index s = self.place[self.m + s_column] if s_column >= 0 else -1
        cdef double step = -self.slack[r] / self.change[r] if r >= 0 else INFINITY
        if b >= 0 and -self.z[b] / self.dz[b] < step:
            r, step = self.m + b, -self.z[b] / self.dz[b]
        if s >= 0 and -self.dz[s] > PIVOT_TOLERANCE and (self.z[s] - TIE) / -self.dz[s] <= step:
            r, step = self.m + s, -self.z[s] / self.dz[s]
        return self.exchange(entering, r, step) if r >= 0 and step < 1e100 else -1

    cdef index exchange(self, index entering, index r, double step) noexcept:
        """After `direction`: row r leaves, or basic column number r - m."""
        cdef index j, k = self.k, m = self.m, room = self.room, b = r - m, a = self.place[entering]
        cdef index leaving = r if r < m else m + self.basic[b]
        cdef double *inverse = self.inverse
        cdef double *v = self.v
        cdef double pivot = self.change[r] if r < m else self.dz[b]
        advance(self.slack, self.change, step, LEAST_RHS, m)
        advance(self.z, self.dz, step, LEAST_RHS, k)
        # v is how the leaving variable depends on the tight rows' slacks, over minus the pivot.
        if r < m:
            memset(v, 0, 8 * k)
            for j in range(k):
                self.u[j] = -self.columns[j * m + r] / pivot
            add_rows(v, k, inverse, room, NULL, self.u, k)
        else:
            for j in range(k):
                v[j] = -inverse[b * room + j] / pivot
        add_outer(inverse, k, room, self.dz, v, k)
        if r < m:  # it becomes tight, in the place of the entering row or in a new one
            a = k if entering >= m else a
            for j in range(k):
                inverse[j * room + a] = self.dz[j] / pivot
            v[a] = 1 / pivot
            self.tight[a], self.place[r] = r, a
        else:
            self.place[leaving] = -1
        if entering >= m:  # it becomes basic, in the place of the leaving column or in a new one
            if r < m:
                b, self.k = k, k + 1
            else:
                memcpy(self.columns + b * m, self.columns + k * m, 8 * m)
            memcpy(inverse + b * room, v, 8 * self.k)
            self.basic[b], self.place[entering], self.z[b] = entering - m, b, max(step, LEAST_RHS)
        else:
            self.place[entering], self.slack[entering] = -1, max(step, LEAST_RHS)
            if r >= m:
                self.shrink(a, b)
        return leaving

    cdef void shrink(self, index a, index b) noexcept:
        """The last tight row and basic column take the places of these."""
        cdef index j, last = self.k - 1, room = self.room
        self.k = last
        if b != last:
            memcpy(self.inverse + b * room, self.inverse + last * room, 8 * (last + 1))
            memcpy(self.columns + b * self.m, self.columns + last * self.m, 8 * self.m)
            self.basic[b], self.z[b] = self.basic[last], self.z[last]
            self.place[self.m + self.basic[b]] = b
        if a != last:
            for j in range(last):
                self.inverse[j * room + a] = self.inverse[j * room + last]
            self.tight[a] = self.tight[last]
            self.place[self.tight[a]] = a

    cdef solution(self, const double *q):
        z = zeros(self.n)
        self.solve(q, <double *>address(z))
        return z

    cdef void solve(self, const double *q, double *z) noexcept:
        """The basic z for this q, refined from the columns themselves. Leaves the slacks in `change`."""
        cdef index a, attempt, k = self.k
        memcpy(self.dz, self.z, 8 * k)
        for attempt in range(3):
            memcpy(self.change, q, 8 * self.m)
            add_rows(self.change, self.m, self.columns, self.m, NULL, self.dz, k)
            for a in range(k):
                self.u[a], self.change[self.tight[a]] = self.change[self.tight[a]], 0
            times(self.inverse, k, self.room, self.u, k, self.v)
            for a in range(k if attempt < 2 else 0):
                self.dz[a] -= self.v[a]
        for a in range(k):
            z[self.basic[a]] = self.dz[a]


cdef class BestResponses(_Basis):
    cdef object kept
    cdef double *matrix
    cdef double *linear
    cdef double scale
    cdef index first_row, first_column

    def __cinit__(self, matrix, linear, double scale, noise, index first_row, index first_column):
        self.prepare(len(matrix), width_of(matrix))
        self.matrix, self.linear = doubles(matrix, self.m, self.n), doubles(linear, self.m)
        self.scale, self.first_row, self.first_column = scale, first_row, first_column
        self.kept = matrix, linear
        cdef const double *jitter = doubles(noise, self.m)
        for r in range(self.m):
            self.q[r] = 1 + jitter[r]
        self.clear()

    cdef void write_column(self, index j, double *out) noexcept:
        cdef index r
        for r in range(self.m):
            out[r] = self.matrix[r * self.n + j]
        for r in range(self.m):
            out[r] = -((out[r] + self.linear[r]) / self.scale + 2)

    def reset(self):
        self.clear()

    cpdef index enter(self, index label) except -2:
        cdef index entering = label - self.first_row
        if not 0 <= entering < self.m:
            require_within(label, self.first_column, self.first_column + self.n - 1)
            entering = self.m + label - self.first_column
        cdef index leaving = self.pivot(entering, -1)
        if leaving >= self.m:
            return leaving - self.m + self.first_column
        return leaving + self.first_row if leaving >= 0 else -1

    def point(self):
        ones = zeros(self.m)
        for r in range(self.m):
            (<double *>address(ones))[r] = 1
        return self.solution(<double *>address(ones))


cdef index follow(
    BestResponses even, BestResponses odd, index turn, index *label, index missing, index most
) except -1:
    cdef index pivots = 0
    while pivots < most:
        label[0] = (odd if (turn + pivots) % 2 else even).enter(label[0])
        pivots += 1
        if label[0] == missing or label[0] == -1:
            break
    return pivots


def follow_labels(sides, index turn, index label, index missing, index most):
    pivots = follow(<BestResponses?>sides[0], <BestResponses?>sides[1], turn, &label, missing, most)
    return pivots, label


cdef inline index first_best(const double *column, index height, index stride) noexcept:
    cdef index r, best = 0
    cdef double top = column[0]
    for r in range(1, height):
        best = r if column[r * stride] > top else best
        top = max(top, column[r * stride])
    return best


cdef bint mark_pure(const double *rows, const double *columns, index m, index n, double *x, double *y) noexcept:
    cdef index r, c
    for r in range(m):
        c = first_best(columns + r, n, m)
        if first_best(rows + c, m, n) == r:
            x[r] = y[c] = 1
            return True
    return False


def first_equilibria(rows, columns, scales, noise, index first_pivots, index most):
    cdef index games, m, n, g, paths, spent, missing, label, allowed, made
    games, m, n = rows.shape
    require_within(first_pivots, 1, most)
    if columns.shape != (games, n, m) or not (rows.flags.c_contiguous and columns.flags.c_contiguous):
        raise ValueError(f"expected contiguous stacks, the second of shape {(games, n, m)}")
    cdef double *of_rows = doubles(rows.reshape(-1), games * m * n)
    cdef double *of_columns = doubles(columns.reshape(-1), games * m * n)
    cdef const double *scale = doubles(scales, 2, games)
    x, y, ones = np.zeros((games, m)), np.zeros((games, n)), np.ones(m + n)
    cdef double *xs = <double *>address(x)
    cdef double *ys = <double *>address(y)
    cdef BestResponses row = BestResponses(rows[0], zeros(m), 1, noise[:m], 0, m)
    cdef BestResponses column = BestResponses(columns[0], zeros(n), 1, noise[m:], m, 0)
    for g in range(games):
        row.matrix, column.matrix = of_rows + g * m * n, of_columns + g * m * n
        if mark_pure(row.matrix, column.matrix, m, n, xs + g * m, ys + g * n):
            continue
        row.scale, column.scale = scale[g], scale[games + g]
        paths = spent = 0
        while spent < most:
            PyErr_CheckSignals()
            label = missing = paths % (m + n)
            row.clear()
            column.clear()
            allowed = first_pivots << 2 * (paths // (m + n))
            made = follow(row, column, missing < m, &label, missing, allowed)
            paths, spent = paths + 1, spent + (allowed if label == -1 else made)
            if label == missing:
                column.solve(<double *>address(ones), xs + g * m)
                row.solve(<double *>address(ones), ys + g * n)
                break
    return x, y


cdef class LemkePath(_Basis):
    cdef Runs players
    cdef object kept
    cdef double *payoffs
    cdef double *linear
    cdef double *bonus
    cdef index *leader
    cdef index entering
    cdef readonly double lowest_s

    def __cinit__(self, columns, linear, sizes):
        self.players = Runs(sizes)
        cdef index d = self.players.total
        self.prepare(d, d + 1)
        self.payoffs, self.linear, self.entering = doubles(columns, d, d), doubles(linear, d), -1
        bonus, leader = zeros(d), zero_indices(d)
        self.bonus, self.leader = <double *>address(bonus), <index *>address(leader)
        self.kept = columns, linear, bonus, leader

    cdef void behind(self, double *values) noexcept:
        """Each value becomes that of its player's leader, less itself."""
        cdef index p, j
        cdef double lead
        for p in range(self.players.count):
            lead = values[self.leader[self.players.bounds[p]]]
            for j in range(self.players.bounds[p], self.players.bounds[p + 1]):
                values[j] = lead - values[j]

    def start(self, bonus):
        cdef index p, j, best, d = self.m
        cdef double one = 1
        memcpy(self.bonus, doubles(bonus, d), 8 * d)
        memcpy(self.q, self.linear, 8 * d)
        for p in range(self.players.count):
            best = self.players.bounds[p]
            for j in range(best, self.players.bounds[p + 1]):
                best = j if self.bonus[j] > self.bonus[best] else best
            for j in range(self.players.bounds[p], self.players.bounds[p + 1]):
                self.leader[j] = best
            add_rows(self.q, d, self.payoffs + best * d, 0, NULL, &one, 1)
        self.behind(self.q)
        for j in range(d):
            self.q[self.leader[j]] = 1
        self.clear()
        self.entering, self.lowest_s = 2 * d, INFINITY

    cdef void write_column(self, index j, double *out) noexcept:
        cdef index r, d = self.m, leader = self.leader[j] if j < d else -1
        if j == leader:
            for r in range(d):
                out[r] = self.leader[r] == j
            out[j] = 0
            return
        if j == d:
            memcpy(out, self.bonus, 8 * d)
        else:
            for r in range(d):
                out[r] = self.payoffs[j * d + r] - self.payoffs[leader * d + r]
        self.behind(out)
        if j < d:
            out[leader] = -1

    cdef index open_path(self) except -2:
        """s enters at the least value that makes every row feasible. Returns 2 d if that is 0."""
        cdef index r, row = -1
        cdef double needed, most = 0
        self.direction(2 * self.m)
        for r in range(self.m):
            needed = -self.q[r] / max(self.change[r], PIVOT_TOLERANCE)
            if needed > most:
                row, most = r, needed
        if row < 0:
            return 2 * self.m
        return self.exchange(2 * self.m, row, most) if self.change[row] > PIVOT_TOLERANCE else -1

    def follow(self, index most):
        cdef index pivots, leaving, d = self.m
        if self.entering < 0:
            raise ValueError("no path has been started")
        for pivots in range(1, most + 1):
            if self.entering == 2 * d:
                leaving = self.open_path()
            else:
                self.lowest_s = min(self.lowest_s, self.z[self.place[2 * d]])
                leaving = self.pivot(self.entering, d)
            if leaving == -1 or leaving == 2 * d:
                self.entering = -1
                return pivots, LOST if leaving < 0 else ARRIVED
            self.entering = (leaving + d) % (2 * d)
        return most, GOING

    def basis(self):
        return [self.tight[a] for a in range(self.k)], [self.basic[a] for a in range(self.k)], self.entering

    def move_to(self, tight, basic, index entering, double lowest_s):
        cdef index a, r, column, d = self.m
        rows, columns = indices(tight, 0, d - 1), indices(basic, 0, d, len(tight))
        cdef const index *wanted = <index *>address(rows)
        require_within(entering, 0, 2 * d - 1)
        if self.entering != 2 * d or d not in columns or len({*rows}) + len({*columns}) < 2 * len(rows):
            raise ValueError("expected a new path, and a basis that holds s")
        for column in columns:
            self.direction(d + column)
            r = -1
            for a in range(len(rows)):
                if self.place[wanted[a]] < 0 and (r < 0 or fabs(self.change[wanted[a]]) > fabs(self.change[r])):
                    r = wanted[a]
            self.exchange(d + column, r, 0)
        self.solution(self.q)
        for a in range(self.k):
            self.z[a] = max(self.dz[a], LEAST_RHS)
        for r in range(d):
            self.slack[r] = max(self.change[r], LEAST_RHS)
        self.entering, self.lowest_s = entering, lowest_s

    def point(self):
        z = self.solution(self.q)
        cdef double *x = <double *>address(z)
        for j in range(self.m):
            x[self.leader[j]] = self.change[self.leader[j]]
        return z[: self.m]
