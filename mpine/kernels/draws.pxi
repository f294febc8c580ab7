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


cdef struct Key:
    uint32_t words[64]
    int count


cdef inline int extend(Key *key, uint64_t part) except -1:
    require_within(key.count, 0, 62)
    key.words[key.count] = <uint32_t>part
    key.words[key.count + 1] = part >> 32
    key.count += 2 if part >> 32 else 1
    return 0


cdef int read_key(parts, Key *key) except -1:
    key.count = 0
    for part in parts:
        extend(key, part)
    return 0


cdef struct Generator:
    wide state, increment


cdef wide MULTIPLIER = joined(0x2360ED051FC65DA4ull, 0x4385DF649FCCF645ull)


cdef Generator seeded(const Key *key) noexcept:
    cdef const uint32_t *words = key.words
    cdef uint32_t pool[4]
    cdef uint64_t seeds[4]
    cdef uint32_t constant = 0x43B0D7E5u
    cdef int count = key.count, k, j
    cdef Generator made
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
    made.increment = joined(seeds[2], seeds[3]) << 1 | 1
    made.state = (made.increment + joined(seeds[0], seeds[1])) * MULTIPLIER + made.increment
    return made


cdef inline void skip(Generator *generator, wide skipped) noexcept:
    cdef wide factor = MULTIPLIER, term = generator.increment
    while skipped:
        if skipped & 1:
            generator.state = generator.state * factor + term
        term *= factor + 1
        factor *= factor
        skipped >>= 1


cdef inline double drawn(Generator *generator) noexcept:
    cdef wide state = generator.state * MULTIPLIER + generator.increment
    cdef uint64_t folded = <uint64_t>(state >> 64) ^ <uint64_t>state, turn = <uint64_t>(state >> 122)
    generator.state, folded = state, folded >> turn | folded << (-turn & 63)
    return (<int64_t>(folded >> 12) + 0.5) / 4503599627370496.0


def draw_uniform(key, start, stop):
    cdef Key words
    cdef index k, count = stop - start
    read_key(key, &words)
    cdef Generator generator = seeded(&words)
    if start:
        skip(&generator, joined(start >> 64, start & 0xFFFFFFFFFFFFFFFF))
    draws = zeros(count)
    cdef double *out = <double *>address(draws)
    for k in range(count):
        out[k] = drawn(&generator)
    return draws


def draw_at(key, positions):
    cdef Key words
    cdef index k, reached = 0, count = len(positions)
    cdef const index *wanted = whole_numbers(positions, count)
    read_key(key, &words)
    cdef Generator generator = seeded(&words)
    draws = zeros(count)
    cdef double *out = <double *>address(draws)
    for k in range(count):
        require_within(wanted[k], reached, 1ll << 62)
        skip(&generator, wanted[k] - reached)
        out[k], reached = drawn(&generator), wanted[k] + 1
    return draws


def draw_for_pairs(key, firsts, seconds, index each):
    cdef Key words
    cdef Generator generator
    cdef index k, j, count = len(firsts)
    cdef const index *first = whole_numbers(firsts, count)
    cdef const index *second = whole_numbers(seconds, count)
    read_key(key, &words)
    cdef int common = words.count
    draws = np.empty((count, each))
    cdef double *out = <double *>address(draws)
    for k in range(count):
        words.count = common
        extend(&words, first[k])
        extend(&words, second[k])
        generator = seeded(&words)
        for j in range(each):
            out[k * each + j] = drawn(&generator)
    return draws
