# NumPy's SeedSequence and PCG64 (XSL-RR 128/64), whose outputs NumPy promises never to change.

cdef extern from *:
    ctypedef unsigned long long wide "unsigned __int128"

cdef inline wide joined(uint64_t high, uint64_t low) noexcept:
    return (<wide>high << 64) | low


cdef inline uint32_t hashed(uint32_t word, uint32_t *constant, uint32_t multiplier) noexcept:
    word ^= constant[0]
    constant[0] *= multiplier
    word *= constant[0]
    return word ^ (word >> 16)


cdef inline uint32_t blended(uint32_t into, uint32_t word, uint32_t *constant) noexcept:
    into = 0xCA01F9DDu * into - 0x4973F715u * hashed(word, constant, 0x931E8875u)
    return into ^ (into >> 16)


cdef int seed_words(key, uint64_t *seeds) except -1:
    cdef uint32_t words[64]
    cdef uint32_t pool[4]
    cdef uint32_t constant = 0x43B0D7E5u
    cdef uint64_t part
    cdef int count = 0, k, j
    for part in key:
        require_within(count, 0, 62)
        words[count] = <uint32_t>part
        words[count + 1] = part >> 32
        count += 2 if part >> 32 else 1
    for k in range(4):
        pool[k] = hashed(words[k] if k < count else 0, &constant, 0x931E8875u)
    for k in range(max(count, 4)):
        for j in range(4):
            if j != k:
                pool[j] = blended(pool[j], pool[k] if k < 4 else words[k], &constant)
    constant = 0x8B51F9DDu
    for k in range(4):
        seeds[k] = hashed(pool[2 * k % 4], &constant, 0x58F38DEDu)
        seeds[k] |= <uint64_t>hashed(pool[(2 * k + 1) % 4], &constant, 0x58F38DEDu) << 32
    return 0


def draw_uniform(key, start, stop):
    cdef uint64_t seeds[4]
    cdef uint64_t folded, turn
    cdef index k, count = stop - start
    seed_words(key, seeds)
    cdef wide multiplier = joined(0x2360ED051FC65DA4ull, 0x4385DF649FCCF645ull)
    cdef wide increment = joined(seeds[2], seeds[3]) << 1 | 1
    cdef wide state = (increment + joined(seeds[0], seeds[1])) * multiplier + increment
    cdef wide factor = multiplier, term = increment
    cdef wide skipped = joined(start >> 64, start & 0xFFFFFFFFFFFFFFFF) if start else 0
    while skipped:
        if skipped & 1:
            state = state * factor + term
        term *= factor + 1
        factor *= factor
        skipped >>= 1
    draws = zeros(count)
    cdef double *out = <double *>address(draws)
    for k in range(count):
        state = state * multiplier + increment
        folded, turn = <uint64_t>(state >> 64) ^ <uint64_t>state, <uint64_t>(state >> 122)
        folded = folded >> turn | folded << (-turn & 63)
        out[k] = (<int64_t>(folded >> 12) + 0.5) / 4503599627370496.0
    return draws
