cdef class AdaptiveSteps:
    cdef Blocks blocks
    cdef object kept
    cdef Adaptive own
    cdef double *g
    cdef double *change

    def __cinit__(self, Blocks blocks not None, dials, rules, *more):
        cdef index p, most = 0, players = blocks.own.count, actions = blocks.own.total
        self.blocks = blocks
        self.own.responses, self.own.steps = writable(dials[0], players), writable(dials[1], players)
        self.own.taus, self.own.last_values = writable(dials[2], players), writable(dials[3], actions)
        self.own.summed_residuals = writable(dials[4], actions)
        self.own.summed_largest = writable(dials[5], players)
        self.own.gains, self.own.floors = doubles(rules[0], players), doubles(rules[1], players)
        self.own.own_boosts, self.own.depths = doubles(rules[2], players), doubles(rules[3], players)
        self.own.cooling, self.own.foresight, self.own.most_pull = rules[4:]
        for p in range(players):
            most = max(most, blocks.own.size(p))
        g, change = zeros(most), zeros(most)
        self.g, self.change = <double *>address(g), <double *>address(change)
        self.kept = tuple(dials), tuple(rules), g, change

    cdef void move(self, index p, const double *x, double *y) noexcept:
        """Player p faces the blocks' `gathered`. It moves y, and leaves the others' moves there."""
        cdef index n = self.blocks.own.size(p), width = self.blocks.widths[p]
        cdef const double *matrix = self.blocks.data + self.blocks.places[p]
        times(matrix, n, width, self.blocks.gathered, width, self.g)
        adapt(&self.own, p, self.blocks.own.bounds[p], n, self.blocks.linear, x, y, self.g, self.change)
        memset(self.blocks.gathered, 0, 8 * width)
        add_rows(self.blocks.gathered, width, matrix, width, NULL, self.g, n)

    def direct(self, y, profile, moves):
        cdef double *logits = writable(y, self.blocks.own.total)
        cdef const double *x = doubles(profile, self.blocks.everyone.total)
        cdef double *total = writable(moves, self.blocks.everyone.total)
        cdef index p
        if self.blocks.sparse.actions:
            sparse_direct(&self.blocks.sparse, &self.own, x, ROUNDER, logits, total)
            return
        for p in range(self.blocks.own.count):
            self.blocks.gather(p, x)
            self.move(p, x + self.blocks.seat(p), logits + self.blocks.own.bounds[p])
            self.blocks.scatter(p, ROUNDER, total)


cdef class LocalSteps(AdaptiveSteps):
    cdef Runs copies, held
    cdef object also_kept
    cdef index *own_copies
    cdef double *boosts
    cdef double *row
    cdef double *x

    def __cinit__(self, Blocks blocks not None, dials, rules, held, own_copies, boosts):
        cdef index p, k, widest = 0, players = blocks.own.count
        self.held = Runs(held)
        self.copies = Runs(np.diff(blocks.everyone.storage[players:]))
        require_within(self.held.count, players, players)
        require_within(self.held.total, self.copies.count, self.copies.count)
        own_copies = indices(own_copies, 0, self.copies.count - 1, players)
        self.own_copies, self.boosts = <index *>address(own_copies), doubles(boosts, self.copies.count)
        for p in range(players):
            require_within(self.own_copies[p], self.held.bounds[p], self.held.bounds[p + 1] - 1)
            require_within(self.copies.size(self.own_copies[p]), blocks.own.size(p), blocks.own.size(p))
            for k in range(blocks.lists[p], blocks.lists[p + 1]):
                require_within(blocks.opponents[k] - players, self.held.bounds[p], self.held.bounds[p + 1] - 1)
            widest = max(widest, self.copies.bounds[self.held.bounds[p + 1]] - self.copies.bounds[self.held.bounds[p]])
        row, x = zeros(widest), zeros(widest)
        self.row, self.x = <double *>address(row), <double *>address(x)
        self.also_kept = own_copies, boosts, row, x

    def over_graph(self, mixed, double momentum, logits, ahead):
        cdef const double *y = doubles(mixed, self.copies.total)
        cdef double *u = writable(logits, self.copies.total)
        cdef double *next_sent = writable(ahead, self.copies.total)
        cdef const index *bounds = self.copies.bounds
        cdef double *row = self.row
        cdef double *x = self.x
        cdef double *part
        cdef index p, k, j, c, first, n, own, players = self.held.count
        for p in range(players):
            first = bounds[self.held.bounds[p]]
            n, own = bounds[self.held.bounds[p + 1]] - first, bounds[self.own_copies[p]] - first
            memcpy(row, y + first, 8 * n)
            self.copies.softmax_of(self.held.bounds[p], self.held.size(p), row, x)
            part = self.blocks.gathered
            for k in range(self.blocks.lists[p], self.blocks.lists[p + 1]):
                c = self.blocks.opponents[k] - players
                for j in range(bounds[c] - first, bounds[c + 1] - first):
                    part[0] = x[j]
                    part += 1
            self.move(p, x + own, row + own)
            part = self.blocks.gathered
            for k in range(self.blocks.lists[p], self.blocks.lists[p + 1]):
                c = self.blocks.opponents[k] - players
                for j in range(bounds[c] - first, bounds[c + 1] - first):
                    row[j] += self.boosts[c] * part[0]
                    part += 1
            for j in range(n):
                next_sent[first + j] = row[j] + momentum * (row[j] - u[first + j])
                u[first + j] = row[j]
