from mpine.kernels import narrowing as _narrowing

cdef double ROUND_OFF = _narrowing.ROUND_OFF


def narrow(matrix, linear, widths, columns, index first, double slack, open_actions):
    cdef Runs blocks = Runs(widths)
    cdef index own = len(linear), width = blocks.total, actions = width_of(open_actions)
    cdef const double *q = doubles(matrix, own, width)
    cdef const double *r = doubles(linear, own)
    cdef double *row = writable(open_actions, len(open_actions), actions)
    require_within(first, 0, actions - own)
    checked, scratch = indices(columns, 0, actions - 1, width), zeros(3 * width + blocks.count + 1)
    listed = zero_indices(width + blocks.count + 1)
    cdef const index *action = <index *>address(checked)
    cdef index *live = <index *>address(listed)  # the open columns, block by block
    cdef index *ends = live + width
    cdef double *leads = <double *>address(scratch)
    cdef double *bearable = leads + width
    cdef double *supported = bearable + width
    cdef double *best = supported + width
    cdef index j, rival, k, c, count
    cdef double most, size, top
    cdef bint empty
    for _ in range(len(open_actions)):
        count, empty = 0, False
        for k in range(blocks.count):
            for c in range(blocks.bounds[k], blocks.bounds[k + 1]):
                if row[action[c]] > 0:
                    live[count], supported[count] = c, 0
                    count += 1
            ends[k + 1] = count
            empty |= count == ends[k]
        for j in range(0 if empty else own):
            if row[first + j] == 0:
                continue
            for c in range(count):
                bearable[c] = 1
            for rival in range(own):
                if rival == j:
                    continue
                most = r[j] - r[rival]
                size = fabs(most)
                for k in range(blocks.count):
                    top = -INFINITY
                    for c in range(ends[k], ends[k + 1]):
                        leads[c] = q[j * width + live[c]] - q[rival * width + live[c]]
                        top = max(top, leads[c])
                    best[k], most, size = top, most + top, size + fabs(top)
                most += slack + ROUND_OFF * size
                if most < 0:
                    row[first + j] = 0
                    break
                for k in range(blocks.count):
                    for c in range(ends[k], ends[k + 1]):
                        bearable[c] *= best[k] - leads[c] <= most
            else:
                for c in range(count):
                    supported[c] += bearable[c]
        for c in range(0 if empty else count):
            if supported[c] == 0:
                row[action[live[c]]] = 0
        row += actions
