cdef class PureResponses:
    cdef Blocks blocks
    cdef object kept
    cdef const double *ties
    cdef double *played
    cdef double *moves
    cdef double *values
    cdef index *wanted  # -1 for a player who cannot gain

    def __cinit__(self, Blocks blocks not None, hosted, opponents, ties, played, moves):
        """`hosted` and `opponents` are those of `blocks`, which has them already."""
        cdef index count = blocks.own.count
        self.blocks, self.ties = blocks, doubles(ties, count)
        self.played, self.moves = writable(played, count), writable(moves, count)
        values, wanted = zeros(blocks.own.total), zero_indices(count)
        self.values, self.wanted = <double *>address(values), <index *>address(wanted)
        self.kept = ties, played, moves, values, wanted

    def bids(self, everyones_actions, draws):
        cdef Blocks game = self.blocks
        cdef const double *actions = doubles(everyones_actions, game.everyone.count)
        cdef const double *drawn = doubles(draws, game.own.count)
        bids = zeros(game.own.count)
        cdef double *out = <double *>address(bids)
        cdef double *v = self.values
        cdef const double *block
        cdef index p, k, j, height, width, opponent, action
        cdef double least
        for p in range(game.own.count):
            height, width, block = game.own.size(p), game.widths[p], game.data + game.places[p]
            memcpy(v, game.linear + game.own.bounds[p], 8 * height)
            for k in range(game.lists[p], game.lists[p + 1]):
                opponent = game.opponents[k]
                action = <index>actions[opponent]
                require_within(action, 0, game.everyone.size(opponent) - 1)
                for j in range(height):
                    v[j] += block[j * width + action]
                block += game.everyone.size(opponent)
            least = v[0]
            for j in range(height):
                least = max(least, v[j])
            least -= self.ties[p] + ROUNDED_TIE * fabs(least)
            action = <index>self.played[p]
            require_within(action, 0, height - 1)
            self.wanted[p] = -1
            if v[action] < least:
                j = 0
                while j < height - 1 and v[j] < least:
                    j += 1
                self.wanted[p], out[p] = j, drawn[p]
        return bids

    def vetoes(self, everyones_bids):
        cdef Blocks game = self.blocks
        cdef const double *bids = doubles(everyones_bids, game.everyone.count)
        vetoes = zeros(game.everyone.count)
        cdef double *out = <double *>address(vetoes)
        cdef index p, k, player, opponent
        for p in range(game.own.count):
            player = game.hosted[p]
            if bids[player] > 0:
                for k in range(game.lists[p], game.lists[p + 1]):
                    opponent = game.opponents[k]
                    if bids[opponent] > 0:
                        out[player if bids[opponent] > bids[player] else opponent] = 1
        return vetoes

    def move(self, vetoes):
        cdef const double *vetoed = doubles(vetoes, self.blocks.own.count)
        cdef index p, bidders = 0
        cdef double most = 0
        for p in range(self.blocks.own.count):
            if self.wanted[p] >= 0:
                bidders += 1
                if vetoed[p] == 0:
                    self.played[p] = self.wanted[p]
                    self.moves[p] += 1
            most = max(most, self.moves[p])
        return bidders, most
