cdef extern from "vectors.h" nogil:
    void eliminate(double *, index, index, index)

cdef double WORK_BETWEEN_LOOKS = 1e9
cdef enum:
    PIVOTS_AT_ONCE = 48


cdef class FrontalSolver:
    """A front's factors are its pivot rows, and then its pivot columns below them."""

    cdef object kept
    cdef index count, total, most_entry
    cdef index *pivots
    cdef index *sizes
    cdef index *unknowns
    cdef index *in_parent
    cdef index *entry_counts
    cdef index *entries
    cdef index *places
    cdef index *parents
    cdef index *starts  # of each front in `unknowns`
    cdef index *stored  # and in `factors`
    cdef index *waiting  # the fronts whose remainders lie on `stack`
    cdef double *factors
    cdef double *front
    cdef double *stack

    def __cinit__(self, fronts, index unknowns):
        cdef index f, j, k, size, child, first = 0, depth = 0, height = 0, highest = 0, widest = 0
        self.count, self.total = len(fronts.sizes), unknowns
        require_within(self.count, 1, 1 << 31)
        sizes = indices(fronts.sizes, 0, unknowns)
        counts = indices(fronts.entry_counts, 0, 1 << 40, self.count)
        arrays = [
            indices(fronts.pivots, 0, unknowns, self.count), sizes,
            indices(fronts.unknowns, 0, unknowns - 1, sizes.sum()),
            indices(fronts.in_parent, -1, unknowns, sizes.sum()), counts,
            indices(fronts.entries, 0, 1 << 40, counts.sum()),
            indices(fronts.places, 0, 1 << 62, counts.sum()),
            indices(fronts.parents, 0, self.count, self.count), zero_indices(3 * self.count + 2),
        ]
        self.pivots, self.sizes = <index *>address(arrays[0]), <index *>address(arrays[1])
        self.unknowns, self.in_parent = <index *>address(arrays[2]), <index *>address(arrays[3])
        self.entry_counts, self.entries = <index *>address(arrays[4]), <index *>address(arrays[5])
        self.places, self.parents = <index *>address(arrays[6]), <index *>address(arrays[7])
        self.starts, self.most_entry = <index *>address(arrays[8]), arrays[5].max(initial=-1)
        self.stored, self.waiting = self.starts + self.count + 1, self.starts + 2 * self.count + 2
        for f in range(self.count):
            k, size = self.pivots[f], self.sizes[f]
            require_within(k, 0, size if f < self.count - 1 else 0)
            for j in range(first, first + self.entry_counts[f]):
                require_within(self.places[j], 0, size * size - 1)
            first += self.entry_counts[f]
            while depth and self.parents[self.waiting[depth - 1]] == f:
                depth -= 1
                child = self.waiting[depth]
                height -= self.left(child) * self.left(child)
                for j in range(self.starts[child] + self.pivots[child], self.starts[child + 1]):
                    require_within(self.in_parent[j], 0, size - 1)
            self.starts[f + 1] = self.starts[f] + size
            self.stored[f + 1] = self.stored[f] + k * (2 * size - k)
            self.waiting[depth], height = f, height + (size - k) * (size - k)
            depth, highest, widest = depth + 1, max(highest, height), max(widest, size)
        if depth != 1:
            raise ValueError("each front must follow its descendants")
        numbers = zeros(self.stored[self.count] + widest * (widest + 2) + highest + 1)
        self.factors, self.kept = <double *>address(numbers), (arrays, numbers)
        self.front = self.factors + self.stored[self.count]
        self.stack = self.front + widest * (widest + 2)

    cdef inline index left(self, index f) noexcept:
        return self.sizes[f] - self.pivots[f]

    def factor(self, values, is_late):
        require_within(self.most_entry, -1, len(values) - 1)
        cdef const double *given = doubles(values, len(values))
        cdef index f, i, j, k, size, left, first = 0, depth = 0
        cdef const index *places
        cdef double *front = self.front
        cdef double *top = self.stack
        cdef double *into
        cdef double work = 0
        for f in range(self.count):
            k, size = self.pivots[f], self.sizes[f]
            memset(front, 0, 8 * size * size)
            for j in range(first, first + self.entry_counts[f]):
                front[self.places[j]] = given[self.entries[j]]
            first += self.entry_counts[f]
            while depth and self.parents[self.waiting[depth - 1]] == f:
                depth -= 1
                left = self.left(self.waiting[depth])
                places, top = self.in_parent + self.starts[self.waiting[depth] + 1] - left, top - left * left
                for i in range(left):
                    into = front + places[i] * size
                    for j in range(left):
                        into[places[j]] += top[i * left + j]
            for i in range(0, k, PIVOTS_AT_ONCE):
                j = min(i + PIVOTS_AT_ONCE, k)
                with nogil:
                    eliminate(front, size, i, j)
                work += <double>(j - i + 10) * (size - i) * (size - i)
                if work > WORK_BETWEEN_LOOKS:
                    work = 0
                    if is_late():
                        return None
            into, left = self.factors + self.stored[f], size - k
            memcpy(into, front, 8 * k * size)
            for i in range(left):
                memcpy(into + k * size + i * k, front + (k + i) * size, 8 * k)
                memcpy(top + i * left, front + (k + i) * size + k, 8 * left)
            self.waiting[depth], top = f, top + left * left
            depth += 1
        schur = np.empty((size, size))
        memcpy(address(schur), front, 8 * size * size)
        return schur

    def forward(self, right):
        cdef double *x = writable(right, self.total)
        cdef double *y = self.front
        cdef const double *lu
        cdef const index *names
        cdef index f, i, j, k, size
        cdef double value
        for f in range(self.count - 1):
            k, size = self.pivots[f], self.sizes[f]
            lu, names = self.factors + self.stored[f], self.unknowns + self.starts[f]
            for i in range(k):
                value = x[names[i]]
                for j in range(i):
                    value -= lu[i * size + j] * y[j]
                x[names[i]] = y[i] = value
            times(lu + k * size, size - k, k, y, k, y + k)
            for i in range(k, size):
                x[names[i]] -= y[i]

    def backward(self, right):
        cdef double *x = writable(right, self.total)
        cdef double *y = self.front
        cdef const double *lu
        cdef const index *names
        cdef index f, i, j, k, size
        cdef double value
        for f in range(self.count - 2, -1, -1):
            k, size = self.pivots[f], self.sizes[f]
            lu, names = self.factors + self.stored[f], self.unknowns + self.starts[f]
            for i in range(k, size):
                y[i] = x[names[i]]
            times(lu + k, k, size, y + k, size - k, y)
            for i in range(k - 1, -1, -1):
                value = x[names[i]] - y[i]
                for j in range(k - 1, i, -1):
                    value -= lu[i * size + j] * y[j]
                x[names[i]] = y[i] = value / lu[i * size + i]
