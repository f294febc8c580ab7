from mpine.kernels import vertices as _vertices

cdef extern from "vectors.h" nogil:
    const uint64_t PRIME
    void exchange_copy(double *, const double *, index, index, index, index, double *)

# Beside the largest entry so far: what may be a zero, and what round-off may have given its sign.
cdef double SUSPECT = 1e-9, UNSURE = 1e-13

cdef struct Level:
    index row, column  # the pivot that led here
    index tried  # how many columns
    double largest
    uint64_t det  # the residues are the entries times this


cdef inline uint64_t scrambled(uint64_t key) noexcept:
    key = (key ^ (key >> 31)) * 0x9E3779B97F4A7C15ULL
    return (key ^ (key >> 29)) * 0xBF58476D1CE4E5B9ULL


cdef index MOST_WORK_ON_TIES = 20_000_000  # after which `advance` returns with what it has


cdef class VertexWalk:
    """A level of each array for every basis on the way from the root."""

    cdef public int state
    cdef object matrix, kept, arrays
    cdef index rows, columns, width, area, words, depth, room, most_depth
    cdef index work_on_ties  # since `advance` was called
    cdef index known  # the deepest level whose residues are up to date
    cdef double *tables
    cdef uint64_t *residues
    cdef index *variables  # the basic ones, then the nonbasic ones
    cdef index *labels
    cdef Level *levels
    cdef uint64_t unmatched  # each edge is hashed into it from both ends, so it must end at 0

    def __cinit__(self, matrix, labels, index most_depth):
        self.rows, self.columns = len(matrix), width_of(matrix)
        require_within(min(self.rows, self.columns), 1, 1 << 30)
        cdef index k, count = self.rows + self.columns
        self.width, self.words = self.columns + 1, (count + 63) // 64
        self.area, self.matrix, self.most_depth = (self.rows + 1) * self.width, matrix, most_depth
        self.kept = indices(labels, 0, count - 1, count)
        self.labels, self.known = <index *>address(self.kept), -1
        self.arrays = [np.zeros(0, kind) for kind in (np.float64, np.uint64, np.intp, np.uint8)]
        self.grow()
        table = self.arrays[0][: self.area].reshape(-1, self.width)
        table[:-1, :-1], table[:-1, -1] = matrix / matrix.max(), 1
        table[-1, :-1] = np.array(_vertices.costs(self.columns)) / -2.0**53
        for k in range(count):
            self.variables[k] = (k + self.columns) % count
        self.levels[0].largest = 1
        self.hash_edges()

    cdef int grow(self) except -1:
        if self.room > self.most_depth:
            raise MemoryError
        self.room = min(2 * self.room + 2, max(self.most_depth, 1) + 1)
        lengths = self.area, self.area, self.rows + self.columns, sizeof(Level)
        grown = [np.zeros(self.room * n, old.dtype) for old, n in zip(self.arrays, lengths)]
        for old, new in zip(self.arrays, grown):
            new[: len(old)] = old
        self.arrays = grown
        self.tables, self.residues = <double *>address(grown[0]), <uint64_t *>address(grown[1])
        self.variables, self.levels = <index *>address(grown[2]), <Level *>address(grown[3])
        return 0

    cdef uint64_t *exact(self) except NULL:
        """This level's table modulo the prime. A game without ties hardly ever needs it."""
        cdef index i, j, r, s, w = self.width
        cdef uint64_t det, pivot, factor
        cdef uint64_t *old
        cdef uint64_t *new
        if self.known < 0:
            table = self.arrays[1][: self.area].reshape(-1, w)
            table[:-1, :-1], table[:-1, -1] = self.matrix % int(PRIME), 1
            self.levels[0].det, self.known = 1, 0
        while self.known < self.depth:
            old, det = self.residues + self.known * self.area, self.levels[self.known].det
            self.known, self.work_on_ties = self.known + 1, self.work_on_ties + self.area
            new, r, s = old + self.area, self.levels[self.known].row, self.levels[self.known].column
            pivot = old[r * w + s]
            if pivot == 0:
                self.state = _vertices.IN_DOUBT
            for i in range(self.rows):
                factor = PRIME - old[i * w + s]
                for j in range(w):
                    new[i * w + j] = (old[i * w + j] * pivot + factor * old[r * w + j]) % PRIME
                new[i * w + s] = factor * det % PRIME
            for j in range(w):
                new[r * w + j] = old[r * w + j] * det % PRIME
            new[r * w + s], self.levels[self.known].det = det * det % PRIME, det * pivot % PRIME
        return self.residues + self.depth * self.area

    cdef int compare(self, index i, index r, index c, index s) except -2:
        """The sign of row i's ratio of column c to column s, less row r's."""
        cdef const double *t = self.tables + self.depth * self.area
        cdef index w = self.width
        cdef double gap = t[i * w + c] * t[r * w + s] - t[r * w + c] * t[i * w + s]
        cdef double size = (t[r * w + s] + t[i * w + s]) * self.levels[self.depth].largest
        cdef uint64_t *e
        if fabs(gap) < SUSPECT * size:
            e = self.exact()
            if e[i * w + c] * e[r * w + s] % PRIME == e[r * w + c] * e[i * w + s] % PRIME:
                return 0
            if fabs(gap) < UNSURE * size:
                self.state = _vertices.IN_DOUBT
        return 1 if gap > 0 else -1

    cdef int break_tie(self, index i, index r, index s) except -2:
        cdef const index *names = self.variables + self.depth * (self.rows + self.columns)
        cdef index c, first = min(
            names[i] if names[i] >= self.columns else 1 << 62,
            names[r] if names[r] >= self.columns else 1 << 62,
        )
        self.work_on_ties += self.columns
        cdef int sign, decided = 1 if first == names[i] else -1
        for c in range(self.columns):
            if self.columns <= names[self.rows + c] < first:
                sign = self.compare(i, r, c, s)
                if sign:
                    first, decided = names[self.rows + c], sign
        return decided

    cdef index leaving(self, index s) except -2:
        cdef const double *t = self.tables + self.depth * self.area
        cdef index i, r = 0, close = 0, w = self.width
        cdef double slope, fastest = 0, value = 1, size = SUSPECT * self.levels[self.depth].largest
        cdef bint faster
        # Without a branch on the data, which would be mispredicted half the time.
        for i in range(self.rows):
            slope = t[i * w + s]
            faster = slope * value > fastest * t[i * w + w - 1]
            r = i if faster else r
            fastest, value = t[r * w + s] if faster else fastest, t[r * w + w - 1] if faster else value
        for i in range(self.rows):
            slope = t[i * w + s]
            close += (slope > 0) & (t[i * w + w - 1] * fastest - value * slope < size * (fastest + slope))
        if close == 1 and fastest > 0:
            return r
        cdef int sign
        r = -1
        for i in range(self.rows):
            if t[i * w + s] > 0:
                sign = -1 if r < 0 else self.compare(i, r, w - 1, s) or self.break_tie(i, r, s)
                r = i if sign < 0 else r
        if r < 0:
            self.state = _vertices.IN_DOUBT
        return r

    cdef bint leads_back(self, index r, index s) noexcept:
        cdef const double *row = self.tables + self.depth * self.area + r * self.width
        cdef const double *slopes = self.tables + (self.depth + 1) * self.area - self.width
        cdef double back = -slopes[s] / row[s]
        cdef index j, steeper = 0
        for j in range(self.columns):
            steeper += slopes[j] + back * row[j] >= back
        return steeper == 0

    cdef int descend(self, index r, index s) except -1:
        cdef index k, count = self.rows + self.columns
        if self.depth + 1 == self.room:
            self.grow()
        self.known = min(self.known, self.depth)
        self.depth += 1
        cdef double *t = self.tables + self.depth * self.area
        cdef index *names = self.variables + self.depth * count
        cdef Level *level = self.levels + self.depth
        cdef double extremes[2]
        exchange_copy(t, t - self.area, self.rows + 1, self.width, r, s, extremes)
        memcpy(names, names - count, count * sizeof(index))
        names[r], names[self.rows + s] = names[self.rows + s], names[r]
        level.row, level.column, level.tried = r, s, 0
        level.largest = max((level - 1).largest, extremes[1])
        cdef uint64_t *e
        if not extremes[0] >= SUSPECT * level.largest:
            e = self.exact()
            for k in range(self.area - self.width):
                if fabs(t[k]) < SUSPECT * level.largest and e[k] == 0:
                    t[k] = 0
                elif not fabs(t[k]) >= UNSURE * level.largest:
                    self.state = _vertices.IN_DOUBT
        self.hash_edges()
        return 0

    cdef void hash_edges(self) noexcept:
        cdef const index *nonbasic = self.variables + self.depth * (self.rows + self.columns) + self.rows
        cdef uint64_t key = 0
        cdef index j
        for j in range(self.columns):
            key += scrambled(nonbasic[j] + 1)
        for j in range(self.columns):
            self.unmatched ^= scrambled(key - scrambled(nonbasic[j] + 1) + 1)

    def place(self):
        tried = [self.levels[k].tried for k in range(self.depth + 1)]
        return np.array([self.state, self.unmatched, *tried], np.uint64)

    def go_to(self, place):
        cdef index r, s
        state, unmatched, *levels = place.tolist()
        for level, tried in enumerate(levels if state == _vertices.GOING else [], 1):
            require_within(tried, level < len(levels), self.columns)
            self.levels[self.depth].tried, s = tried, tried - 1
            if level < len(levels):
                r = self.leaving(s)
                require_within(r, 0, self.rows - 1)
                self.descend(r, s)
        self.state, self.unmatched = self.state or state, unmatched

    def advance(self, index most):
        masks = np.zeros((most, self.words), np.uint64)
        cdef uint64_t *mask = <uint64_t *>address(masks)
        cdef const double *t
        cdef const index *names
        cdef index k, r, s, found = 0
        cdef int going = _vertices.GOING
        self.work_on_ties = 0
        while found < most and self.state == going and self.work_on_ties < MOST_WORK_ON_TIES:
            t, s = self.tables + self.depth * self.area, self.levels[self.depth].tried
            if s == self.columns:
                if self.depth == 0:
                    self.state = _vertices.IN_DOUBT if self.unmatched else _vertices.DONE
                self.depth -= self.depth > 0
                self.known = min(self.known, self.depth)
                continue
            self.levels[self.depth].tried += 1
            if not t[self.rows * self.width + s] < 0:
                continue
            r = self.leaving(s)
            if r < 0 or not self.leads_back(r, s):
                continue
            self.descend(r, s)
            t = self.tables + self.depth * self.area
            names = self.variables + self.depth * (self.rows + self.columns)
            for k in range(self.rows + self.columns):
                if k >= self.rows or t[k * self.width + self.columns] == 0:
                    mask[self.labels[names[k]] >> 6] |= 1ULL << (self.labels[names[k]] & 63)
            mask += self.words
            found += 1
        return masks[:found]
