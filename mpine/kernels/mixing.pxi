cdef class Mixer:
    cdef Runs own
    cdef object kept
    cdef double *heard
    cdef double *mixed
    cdef double *share
    cdef index *players
    cdef index *rows
    cdef index width, links
    cdef double beta

    def __cinit__(self, heard, mixed, counts, double beta, players, rows):
        self.own, self.beta, self.width, self.links = Runs(counts), beta, width_of(heard), len(rows)
        require_within(self.own.total, 0, len(heard))
        self.heard = doubles(heard, len(heard), self.width)
        self.mixed = writable(mixed, self.own.total, self.width)
        players = indices(players, 0, self.own.count - 1, self.links)
        rows, share = indices(rows, 0, len(heard) - 1, self.links), zeros(self.width)
        self.players, self.rows = <index *>address(players), <index *>address(rows)
        self.share, self.kept = <double *>address(share), (heard, mixed, players, rows, share)

    def apply(self, weights):
        cdef const double *w = doubles(weights, self.links)
        cdef const double *source
        cdef double *target
        cdef double *share = self.share
        cdef index p, r, j, link = 0, start, n = self.width
        cdef double given_away, keep, part
        for p in range(self.own.count):
            start, given_away, part = link, 0, self.beta / self.own.size(p)
            while link < self.links and self.players[link] == p:
                given_away += w[link]
                link += 1
            memset(share, 0, 8 * n)
            for r in range(self.own.bounds[p], self.own.bounds[p + 1]):
                add_rows(share, n, self.heard + r * n, 0, NULL, &part, 1)
            keep = 1 - self.beta - given_away
            for r in range(self.own.bounds[p], self.own.bounds[p + 1]):
                source, target = self.heard + r * n, self.mixed + r * n
                for j in range(n):
                    target[j] = keep * source[j] + share[j]
                keep = 1 - self.beta
            target = self.mixed + self.own.bounds[p] * n
            add_rows(target, n, self.heard, n, self.rows + start, w + start, link - start)
