def table_slopes(matrix, sizes, index player, profile, out):
    cdef Runs everyone = Runs(sizes)
    require_within(player, 0, everyone.count - 1)
    cdef index j, k, a, length, size, width = 1, room = 1, own = everyone.size(player)
    cdef index given = width_of(matrix)
    for k in range(everyone.count - 1, -1, -1):
        if k != player:
            require_within(everyone.size(k), 1, given // width)
            room += width
            width *= everyone.size(k)
    cdef const double *table = doubles(matrix, own, width)
    cdef const double *x = doubles(profile, everyone.total)
    cdef double *slopes = writable(out, own, everyone.total)
    scratch, values = zeros(2 * room), zeros(own)
    # The probabilities of the profiles of the last player, of the last two, and so on.
    cdef double *later = <double *>address(scratch)
    cdef double *end = later
    later[0], length = 1, 1
    for k in range(everyone.count - 1, -1, -1):
        size = everyone.size(k)
        if k != player and end - later + length + length * size < room:
            for a in range(size):
                for j in range(length):
                    end[length + a * length + j] = x[everyone.bounds[k] + a] * end[j]
            end += length
            length *= size
    cdef const double *rest
    cdef const double *weights
    cdef double *into
    for j in range(own):
        rest, weights, into, length = table + j * width, later + room - 1, later + room, width
        memset(into, 0, room * sizeof(double))
        for k in range(everyone.count):
            if k != player:
                size = everyone.size(k)
                length //= size
                weights -= length
                times(rest, size, length, weights, length, slopes + j * everyone.total + everyone.bounds[k])
                add_rows(into, length, rest, length, NULL, x + everyone.bounds[k], size)
                rest, into = into, into + length
        (<double *>address(values))[j] = rest[0]
    return values
