from mpine.kernels import blocks as blocks_twin
from mpine.kernels.blocks import Centring, Regrets

# `_Sizes` in mpine/game/ordinary_range.py says what these tests are.
cdef int LEAST_GAP = blocks_twin.LEAST_GAP, LEAST_EXCESS = blocks_twin.LEAST_EXCESS
cdef int SURPRISE = blocks_twin.SURPRISE
cdef double ROUNDED_TIE = blocks_twin.TIE, DUST = blocks_twin.DUST
cdef double OVER_DUST = 2.0**blocks_twin.GAP_OVER_DUST
cdef double ROUNDER = blocks_twin.ROUNDER, FULLY_PLAYED = blocks_twin.FULLY_PLAYED


cdef inline int64_t exponent_of(double value) noexcept:
    cdef uint64_t bits
    memcpy(&bits, &value, 8)
    return (bits >> 52) & 2047


cdef struct Sizes:
    # By exponent. Two counts of each, taken in turn, let the increments overlap.
    index counts[2][2048]
    index leads[2][2048]
    int64_t least, most, most_of_a_loss  # `least` is 1 under the least exponent but 0


cdef void count_sizes(
    Sizes *sizes, const double *matrix, index height, index width, const double *tops, const double *bottoms
) noexcept:
    cdef index r, j
    cdef int64_t exponent, of_lead, least = sizes.least, most = sizes.most_of_a_loss
    cdef double loss, lead
    cdef bint is_worse
    for r in range(height):
        for j in range(width):
            loss, lead = tops[j] - matrix[r * width + j], matrix[r * width + j] - bottoms[j]
            is_worse = loss > ROUNDED_TIE * fabs(tops[j])
            exponent = exponent_of(loss) * is_worse
            of_lead = exponent_of(lead) * (is_worse & (lead > ROUNDED_TIE * fabs(bottoms[j])))
            sizes.counts[j & 1][exponent] += 1
            sizes.leads[j & 1][of_lead] += 1
            least = min(least, min((exponent - 1) & 2047, (of_lead - 1) & 2047))
            most = max(most, exponent)
    sizes.most_of_a_loss = most
    for j in range(width):
        exponent = exponent_of(tops[j])
        sizes.counts[0][exponent] += 1
        least, most = min(least, (exponent - 1) & 2047), max(most, exponent)
    sizes.least, sizes.most = least, max(sizes.most, most)


cdef bint has_gap_or_crowd(const Sizes *sizes) noexcept:
    """Whether there is one under the largest loss. It errs towards True."""
    cdef int64_t exponent, last = 0, top = sizes.most_of_a_loss
    cdef index count, under = 0, total = 0, under_with_leads = 0, total_with_leads = 0
    cdef double excess, needed
    if top - sizes.least <= LEAST_GAP:
        return False
    for exponent in range(sizes.least + 1, top + 1):
        total += sizes.counts[0][exponent] + sizes.counts[1][exponent]
        total_with_leads += sizes.leads[0][exponent] + sizes.leads[1][exponent]
    total_with_leads += total
    needed = SURPRISE + 2 * log2(total) - 1e-6
    for exponent in range(sizes.least + 1, top + 1):
        count = sizes.counts[0][exponent] + sizes.counts[1][exponent]
        if count:
            if exponent - last >= LEAST_GAP and under * (exponent - last - 1) >= needed:
                return True
            under, last = under + count, exponent
        count += sizes.leads[0][exponent] + sizes.leads[1][exponent]
        under_with_leads += count
        if count and top - 1 - exponent >= LEAST_EXCESS:
            excess = top - 1 - exponent - log2(<double>total_with_leads / under_with_leads) + 1e-6
            if excess >= LEAST_EXCESS and under_with_leads * (excess - 1.5) >= needed:
                return True
    return False


cdef double least_stake(const double *stakes, const double *chances, index n) noexcept:
    cdef double stake, least = INFINITY, dust = 0, least_above_dust = INFINITY
    cdef index j
    for j in range(n):
        if stakes[j] > 0:
            stake = stakes[j] / min(chances[j], 1)
            least = min(least, stake)
            if stake < DUST:
                dust = max(dust, stake)
            else:
                least_above_dust = min(least_above_dust, stake)
    return least_above_dust if OVER_DUST * dust <= least_above_dust < INFINITY else least


cdef class Blocks:
    cdef Runs own, everyone
    cdef object kept
    cdef double *data
    cdef double *linear
    cdef double *gathered  # as long as the widest matrix, three times
    cdef index *places
    cdef index *widths
    cdef index *opponents
    cdef index *lists  # where each player's opponents begin
    cdef index *hosted
    cdef index widest
    cdef Sparse sparse  # its `actions` are 0 unless sparse.h takes the game

    def __cinit__(self, data, linear, layout):
        actions, hosted, opponents, places = layout
        cdef index p, k, count = len(hosted)
        self.everyone = Runs(actions)
        hosted = indices(hosted, 0, self.everyone.count - 1)
        self.hosted = <index *>address(hosted)
        self.own = Runs(actions[hosted])
        others = indices(opponents.items, 0, self.everyone.count - 1)
        lists, widths = indices(opponents.by_owner.bounds, 0, len(others), count + 1), zero_indices(count)
        self.lists, self.widths = <index *>address(lists), <index *>address(widths)
        starts = indices(places, 0, len(data), count)
        self.opponents, self.places = <index *>address(others), <index *>address(starts)
        self.data, self.linear = writable(data, len(data)), writable(linear, self.own.total)
        for p in range(count):
            for k in range(self.lists[p], self.lists[p + 1]):
                self.widths[p] += self.everyone.size(self.opponents[k])
            require_within(self.widths[p], 0, (len(data) - self.places[p]) // self.own.size(p))
            self.widest = max(self.widest, self.widths[p])
        self.sparse = Sparse(
            self.data, self.linear, self.hosted, self.lists, self.opponents, self.places, count,
            self.everyone.common,
        )
        scratch = zeros(3 * self.widest + 1)
        self.gathered = <double *>address(scratch)
        self.kept = data, linear, hosted, lists, widths, others, starts, scratch

    cdef inline index start_in_profile(self, index p) noexcept:
        """Where hosted player p's own block begins in a profile."""
        return self.everyone.bounds[self.hosted[p]]

    cdef void gather(self, index p, const double *profile) noexcept:
        cdef index k, j, opponent
        cdef double *into = self.gathered
        for k in range(self.lists[p], self.lists[p + 1]):
            opponent = self.opponents[k]
            for j in range(self.everyone.bounds[opponent], self.everyone.bounds[opponent + 1]):
                into[0] = profile[j]
                into += 1

    cdef void values_of(self, index p, const double *profile, double *values) noexcept:
        """Player p's part of Q x + r, written to its part of `values`."""
        cdef index j, row = self.own.bounds[p], width = self.widths[p]
        if self.sparse.actions:
            sparse_values(&self.sparse, p, profile, values + row)
            return
        self.gather(p, profile)
        times(self.data + self.places[p], self.own.size(p), width, self.gathered, width, values + row)
        for j in range(row, self.own.bounds[p + 1]):
            values[j] += self.linear[j]

    cdef void add_gradient(self, index p, const double *weights, double rounder, double *total) noexcept:
        """Add Q_p' weights_p to a profile."""
        cdef index width = self.widths[p]
        if self.sparse.actions:
            sparse_gradient(&self.sparse, p, weights + self.own.bounds[p], rounder, total)
            return
        memset(self.gathered, 0, 8 * width)
        add_rows(self.gathered, width, self.data + self.places[p], width, NULL, weights + self.own.bounds[p], self.own.size(p))
        self.scatter(p, rounder, total)

    cdef void scatter(self, index p, double rounder, double *total) noexcept:
        """The reverse of `gather`, but it adds."""
        cdef index k, j, opponent
        cdef const double *part = self.gathered
        for k in range(self.lists[p], self.lists[p + 1]):
            opponent = self.opponents[k]
            for j in range(self.everyone.bounds[opponent], self.everyone.bounds[opponent + 1]):
                total[j] += (part[0] + rounder) - rounder
                part += 1

    cdef bint may_be_uneven(self, index p, double *tops, Sizes *sizes) noexcept:
        """After a `survey` of its matrix. The counts of `sizes` start and end at 0."""
        cdef index height = self.own.size(p), width = self.widths[p]
        cdef double *matrix = self.data + self.places[p]
        cdef double *linear = self.linear + self.own.bounds[p]
        cdef double top, bottom, total
        survey(linear, height, 1, &top, &bottom, &total)
        sizes.least, sizes.most, sizes.most_of_a_loss = 2047, 0, 0
        count_sizes(sizes, matrix, height, width, tops, self.gathered)
        count_sizes(sizes, linear, height, 1, &top, &bottom)
        cdef bint found = has_gap_or_crowd(sizes)
        for exponent in range(sizes.least + 1, sizes.most + 1):
            sizes.counts[0][exponent] = sizes.counts[1][exponent] = 0
            sizes.leads[0][exponent] = sizes.leads[1][exponent] = 0
        return found

    def centre(self, bint screens=True):
        cdef index p, r, j, k, height, width, column, size, count = self.own.count
        result = Centring(zeros(self.offset_count()), zeros(count), zeros(count), [])
        cdef double *offsets = <double *>address(result[0])
        cdef double *spans = <double *>address(result[1])
        cdef double *variances = <double *>address(result[2])
        cdef double *tops = self.gathered + self.widest
        cdef double *mean = tops + self.widest
        cdef double *matrix
        cdef double *linear
        cdef double found[3]
        cdef double high, low, highest, lowest, linear_mean
        cdef Sizes sizes
        memset(&sizes, 0, sizeof(Sizes))
        for p in range(count):
            PyErr_CheckSignals()
            height, width, matrix = self.own.size(p), self.widths[p], self.data + self.places[p]
            linear = self.linear + self.own.bounds[p]
            survey(matrix, height, width, tops, self.gathered, mean)
            if screens and self.may_be_uneven(p, tops, &sizes):
                result[3].append(p)
            survey(linear, height, 1, &high, &low, &linear_mean)
            nearest_zero(matrix, height, width, offsets)
            nearest_zero(linear, height, 1, offsets + width)
            linear_mean = (linear[0] - offsets[width]) + linear_mean / height
            for j in range(width):
                mean[j] = (matrix[j] - offsets[j]) + mean[j] / height
            highest, lowest = -INFINITY, INFINITY
            for r in range(height):
                linear[r] -= offsets[width]
                high = low = linear[r] - linear_mean
                variances[p] += high * high / height
                column = 0
                for k in range(self.lists[p], self.lists[p + 1]):
                    size = self.everyone.size(self.opponents[k])
                    centre_run(matrix + r * width + column, offsets + column, mean + column, size, found)
                    low, high, column = low + found[0], high + found[1], column + size
                    variances[p] += found[2] / (height * size)
                highest, lowest = max(highest, high), min(lowest, low)
            spans[p] = highest - lowest
            offsets += width + 1
        return result

    def values(self, profile):
        cdef const double *x = doubles(profile, self.everyone.total)
        values = unset(self.own.total)
        for p in range(self.own.count):
            self.values_of(p, x, <double *>address(values))
        return values

    def values_of_some(self, profile, hosted_indices):
        cdef const double *x = doubles(profile, self.everyone.total)
        cdef index k, total = 0, count = len(hosted_indices)
        cdef const index *chosen = whole_numbers(hosted_indices, count)
        for k in range(count):
            require_within(chosen[k], 0, self.own.count - 1)
            total += self.own.size(chosen[k])
        values = unset(total)
        cdef double *out = <double *>address(values)
        for k in range(count):
            self.values_of(chosen[k], x, out - self.own.bounds[chosen[k]])
            out += self.own.size(chosen[k])
        return values

    cdef index offset_count(self) noexcept:
        cdef index p, count = self.own.count
        for p in range(self.own.count):
            count += self.widths[p]
        return count

    cdef void compare(
        self, index p, const double *profile, const double *offsets, double *gains, double *stakes, double *chances
    ) noexcept:
        """Player p's actions with its likeliest one. `stakes` and `chances` end with that of earning 0."""
        cdef index j, likeliest = 0, height = self.own.size(p), width = self.widths[p]
        cdef const double *x = profile + self.start_in_profile(p)
        cdef const double *matrix = self.data + self.places[p]
        cdef const double *linear = self.linear + self.own.bounds[p]
        cdef double *ties = self.gathered + self.widest
        cdef double size, surely = 1
        for j in range(height):
            gains[j] = stakes[j] = chances[j] = 0
            if x[j] > x[likeliest]:
                likeliest = j
        self.gather(p, profile)
        size = fabs(linear[likeliest] + offsets[width])
        ties[width], stakes[height], chances[height] = ROUNDED_TIE * size, size, size > 0
        for j in range(width):
            size = fabs(matrix[likeliest * width + j] + offsets[j])
            ties[j] = ROUNDED_TIE * size
            stakes[height] += self.gathered[j] * size
            chances[height] += self.gathered[j] * (size > 0)
        compare_rows(matrix, height, width, likeliest, self.gathered, ties, gains, stakes, chances)
        compare_rows(linear, height, 1, likeliest, &surely, ties + width, gains, stakes, chances)

    def regrets(self, profile, offsets, ranges):
        cdef const double *everyone = doubles(profile, self.everyone.total)
        cdef const double *taken = doubles(offsets, self.offset_count())
        cdef const double *payoff_ranges = doubles(ranges, self.own.count)
        values, scales, scratch = unset(self.own.total), unset(self.own.count), unset(2 * self.own.total + 2)
        by_player, errors = unset(self.own.count), unset(self.own.count)
        cdef double *each_regret = <double *>address(by_player)
        cdef double *each_error = <double *>address(errors)
        cdef double *gains = <double *>address(values)
        cdef double *scale = <double *>address(scales)
        cdef double *stakes = <double *>address(scratch)
        cdef double *chances = stakes + self.own.total + 1
        cdef const double *x
        cdef double top, regret, earned, played, gain, error, most = 0, relative = 0, in_play = 0, unless_nan = 0
        cdef index p, j, height
        for p in range(self.own.count):
            x, height = everyone + self.start_in_profile(p), self.own.size(p)
            self.compare(p, everyone, taken, gains, stakes, chances)
            top = regret = earned = played = 0
            for j in range(height):
                top = max(top, gains[j])
            for j in range(height):
                regret += x[j] * (top - gains[j])
                earned += x[j] * gains[j]
                played = max(played, min(x[j] / FULLY_PLAYED, 1) * stakes[j])
            scale[p] = 2 * max(played, least_stake(stakes, chances, height + 1))
            error = fabs(regret) / payoff_ranges[p]
            most, relative = max(most, fabs(regret)), max(relative, error)
            for j in range(height):
                gain = gains[j] - earned
                if gain > 0:
                    error = max(error, gain / max(max(2 * stakes[j], scale[p]) - gain, gain))
            each_regret[p], each_error[p], in_play = fabs(regret), error + 0 * regret, max(in_play, error)
            unless_nan += 0 * regret
            gains, taken = gains + height, taken + self.widths[p] + 1
        return Regrets(
            most + unless_nan, relative + unless_nan, in_play + unless_nan, values, scales, by_player, 0.0, errors
        )

    def payoffs(self, profile, offsets):
        cdef index p, j
        cdef const double *x = doubles(profile, self.everyone.total)
        cdef const double *taken = doubles(offsets, self.offset_count())
        earned, values = zeros(self.own.count), zeros(self.own.total)
        cdef double *out = <double *>address(earned)
        cdef double *v = <double *>address(values)
        for p in range(self.own.count):
            self.values_of(p, x, v)
            self.gather(p, x)
            times(taken, 1, 0, self.gathered, self.widths[p], out + p)
            out[p] += taken[self.widths[p]]
            taken += self.widths[p] + 1
            for j in range(self.own.bounds[p], self.own.bounds[p + 1]):
                out[p] += x[self.start_in_profile(p) + j - self.own.bounds[p]] * v[j]
        return earned

    def columns(self, scales):
        cdef const double *scale = doubles(scales, self.own.total)
        dense = np.zeros((self.everyone.total, self.own.total))
        cdef double *out = <double *>address(dense)
        cdef const double *entry
        cdef index p, k, j, r, opponent, band, row, stop
        for p in range(self.own.count):
            for band in range(0, self.own.size(p), 16):  # so that what is read stays in the cache
                row = self.own.bounds[p] + band
                entry = self.data + self.places[p] + band * self.widths[p]
                stop = min(16, self.own.size(p) - band)
                for k in range(self.lists[p], self.lists[p + 1]):
                    opponent = self.opponents[k]
                    for j in range(self.everyone.bounds[opponent], self.everyone.bounds[opponent + 1]):
                        for r in range(stop):
                            out[j * self.own.total + row + r] = entry[r * self.widths[p]] / scale[row + r]
                        entry += 1
        return dense


def best_replies(matrix, linear):
    cdef index r, rows = len(linear), columns = width_of(matrix)
    cdef const double *entries = doubles(matrix, rows, columns)
    cdef const double *bonus = doubles(linear, rows)
    replies, tops = zero_indices(columns), zeros(columns)
    cdef double *top = <double *>address(tops)
    for r in range(columns):
        top[r] = -INFINITY
    for r in range(rows):
        keep_best(entries + r * columns, bonus[r], r, columns, top, <index *>address(replies))
    return replies
