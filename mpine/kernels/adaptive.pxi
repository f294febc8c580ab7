cdef class AdaptiveSteps:
    cdef Blocks blocks
    cdef object kept
    cdef Adaptive own
    cdef double *g
    cdef double *change

    def __cinit__(self, Blocks blocks not None, adapted, rules, *more):
        cdef index p, most = 0, players = blocks.own.count, actions = blocks.own.total
        self.blocks = blocks
        self.own.responses, self.own.taus = writable(adapted[0], players), writable(adapted[1], players)
        self.own.last_values = writable(adapted[2], actions)
        self.own.mean_residuals = writable(adapted[3], actions)
        self.own.mean_largest = writable(adapted[4], players)
        self.own.gains, self.own.least_taus = doubles(rules[0], players), doubles(rules[1], players)
        self.own.own_boosts, self.own.pulls = doubles(rules[2], players), doubles(rules[3], players)
        self.own.depths, self.own.hopes = doubles(rules[4], players), doubles(rules[5], players)
        self.own.cooling, self.own.foresight, self.own.step, self.own.revival = rules[6:10]
        self.own.rare, self.own.forgetting, self.own.persistence = rules[10:]
        for p in range(players):
            most = max(most, blocks.own.size(p))
        g, change = zeros(most), zeros(most)
        self.g, self.change = <double *>address(g), <double *>address(change)
        self.kept = tuple(adapted), tuple(rules), g, change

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
            self.move(p, x + self.blocks.start_in_profile(p), logits + self.blocks.own.bounds[p])
            self.blocks.scatter(p, ROUNDER, total)


cdef index NUMBERS_IN_A_BATCH = 400


cdef class LocalSteps(AdaptiveSteps):
    """Players go in batches that fit in the cache. A batch's look-ahead takes the place of what it
    sent, so it waits in `pending` until the last batch that hears it, `lag` batches later."""

    cdef Runs runs, held, batches
    cdef Copies copies
    cdef object also_kept
    cdef double *sent
    cdef double *row
    cdef double *x
    cdef double *pending
    cdef index links, lag, slot

    def __cinit__(self, Blocks blocks not None, adapted, rules, copies, heard):
        cdef index p, k, c, players = blocks.own.count, everything = len(heard)
        self.held, self.links = Runs(copies[0]), len(copies[3])
        self.runs = Runs(np.diff(blocks.everyone.storage[players:]))
        require_within(self.held.count, players, players)
        require_within(self.held.total, self.runs.count, self.runs.count)
        require_within(self.runs.total, 0, everything)
        own = indices(copies[1], 0, self.runs.count - 1, players)
        hearers = indices(copies[3], 0, self.runs.count - 1, self.links)
        places = indices(copies[4], 0, everything, self.links)
        links = np.r_[0, np.bincount(hearers, minlength=self.runs.count).cumsum()].astype(np.intp)
        self.copies.held, self.copies.own = self.held.bounds, <index *>address(own)
        self.copies.links, self.copies.places = <index *>address(links), <index *>address(places)
        self.copies.boosts = doubles(copies[2], self.runs.count)
        self.copies.heard = self.sent = writable(heard, everything)
        for p in range(players):
            require_within(self.copies.own[p], self.held.bounds[p], self.held.bounds[p + 1] - 1)
            require_within(self.runs.size(self.copies.own[p]), blocks.own.size(p), blocks.own.size(p))
            for k in range(blocks.lists[p], blocks.lists[p + 1]):
                require_within(blocks.opponents[k] - players, self.held.bounds[p], self.held.bounds[p + 1] - 1)
        for c in range(self.runs.count):
            for k in range(self.copies.links[c], self.copies.links[c + 1]):
                require_within(self.copies.places[k], 0, everything - self.runs.size(c))

        starts = self.runs.storage[self.held.storage]
        firsts = np.r_[np.unique(starts[:-1] // NUMBERS_IN_A_BATCH, return_index=True)[1], players]
        self.batches, ends = Runs(np.diff(firsts)), starts[firsts]
        readers = np.searchsorted(links[self.held.storage[firsts]], np.arange(self.links), "right")
        self.lag = (readers - np.searchsorted(ends, places, "right")).max(initial=0)
        widest = np.diff(ends).max()
        self.slot = widest if (self.lag + 1) * widest < self.runs.total else 0
        row, x, pending = zeros(widest), zeros(2 * widest), zeros((self.lag + 1) * self.slot or self.runs.total)
        self.row, self.x = <double *>address(row), <double *>address(x)
        self.pending = <double *>address(pending)
        self.also_kept = own, links, places, copies[2], heard, row, x, pending

    cdef inline index start(self, index batch) noexcept:
        return self.runs.bounds[self.held.bounds[self.batches.bounds[batch]]]

    cdef inline double *waiting(self, index batch) noexcept:
        return self.pending + (batch % (self.lag + 1) * self.slot if self.slot else self.start(batch))

    cdef void step(self, index first, index end) noexcept:
        """`sparse_local`, for players of any sizes."""
        cdef const index *bounds = self.runs.bounds
        cdef index p, k, j, c, own, base = self.held.bounds[first], start = bounds[base]
        cdef double *part
        for c in range(base, self.held.bounds[end]):
            mix_copy(&self.copies, c, bounds[c], self.runs.size(c), self.row + bounds[c] - start)
        self.runs.softmax_of(base, self.held.bounds[end] - base, self.row, self.x)
        for p in range(first, end):
            part, own = self.blocks.gathered, bounds[self.copies.own[p]] - start
            for k in range(self.blocks.lists[p], self.blocks.lists[p + 1]):
                c = self.blocks.opponents[k] - self.held.count
                for j in range(bounds[c] - start, bounds[c + 1] - start):
                    part[0] = self.x[j]
                    part += 1
            self.move(p, self.x + own, self.row + own)
            part = self.blocks.gathered
            for k in range(self.blocks.lists[p], self.blocks.lists[p + 1]):
                c = self.blocks.opponents[k] - self.held.count
                for j in range(bounds[c] - start, bounds[c + 1] - start):
                    self.row[j] += self.copies.boosts[c] * part[0]
                    part += 1

    def over_graph(self, weights, double pace, double momentum, logits):
        cdef double *u = writable(logits, self.runs.total)
        cdef index batch, first, end, done
        self.copies.weights, self.copies.logits, self.copies.pace = doubles(weights, self.links), u, pace
        for batch in range(self.batches.count + self.lag):
            if batch < self.batches.count:
                first, end = self.batches.bounds[batch], self.batches.bounds[batch + 1]
                if self.blocks.sparse.actions:
                    sparse_local(&self.blocks.sparse, &self.own, &self.copies, first, end, self.row, self.x)
                else:
                    self.step(first, end)
                first, end = self.start(batch), self.start(batch + 1)
                take_and_look_ahead(self.row, momentum, end - first, u + first, self.waiting(batch))
            done = batch - self.lag
            if done >= 0:
                first, end = self.start(done), self.start(done + 1)
                memcpy(self.sent + first, self.waiting(done), 8 * (end - first))
