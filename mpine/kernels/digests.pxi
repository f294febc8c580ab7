import hashlib

from cpython.bytes cimport PyBytes_AsString, PyBytes_FromStringAndSize


def digests_of(parts):
    """Short pieces are put together first, since each call of the hash is slow to start."""
    cdef const unsigned char[::1] view
    cdef const unsigned char *buffers[8]
    cdef const index *starts[8]
    cdef const index *lengths[8]
    cdef char scratch[8192]
    cdef index player, k, total, count = len(parts), players = len(parts[0][1])
    require_within(count, 1, 8)
    for k in range(count):
        view = parts[k][0]
        buffers[k] = &view[0]
        starts[k], lengths[k] = whole_numbers(parts[k][1], players), whole_numbers(parts[k][2], players)
        for player in range(players):
            require_within(lengths[k][player], 0, view.shape[0])
            require_within(starts[k][player], 0, view.shape[0] - lengths[k][player])
    digests, sha256 = PyBytes_FromStringAndSize(NULL, 32 * players), hashlib.sha256
    cdef char *out = PyBytes_AsString(digests)
    for player in range(players):
        PyErr_CheckSignals()
        total = 0
        for k in range(count):
            total += lengths[k][player]
        if total <= 8192:
            total = 0
            for k in range(count):
                memcpy(scratch + total, buffers[k] + starts[k][player], lengths[k][player])
                total += lengths[k][player]
            state = sha256(PyBytes_FromStringAndSize(scratch, total))
        else:
            state = sha256()
            for k in range(count):
                state.update(parts[k][0][starts[k][player] : starts[k][player] + lengths[k][player]])
        digest = state.digest()
        memcpy(out + 32 * player, PyBytes_AsString(digest), 32)
    return digests
