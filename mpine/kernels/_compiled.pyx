# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: auto_pickle=False, infer_types=True
"""The compiled kernels. Each `NAME.pxi` must equal its NumPy twin in `NAME.py`, which documents it.

Every array from Python goes through `doubles`, `writable`, `whole_numbers` or `indices`, which
check it first.
"""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, fabs, log, log2, sqrt
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy, memmove, memset

import numpy as np

cnp.import_array()

cdef extern from *:
    const unsigned long CHECKSUM_OF_SOURCES  # the build defines it

CHECKSUM = CHECKSUM_OF_SOURCES

ctypedef ptrdiff_t index

cdef enum:
    RUNS_AT_ONCE = 128  # so that several passes over them stay in the cache

cdef extern from "vectors.h" nogil:
    void times(const double *, index, index, const double *, index, double *)
    void add_rows(double *, index, const double *, index, const index *, const double *, index)
    void add_outer(double *, index, index, const double *, const double *, index)
    index steepest(const double *, const double *, index, double)
    void advance(double *, const double *, double, double, index)
    void exponentiate(double *, index)
    void survey(const double *, index, index, double *, double *, double *)
    void nearest_zero(const double *, index, index, double *)
    void compare_rows(const double *, index, index, index, const double *, const double *, double *, double *, double *)
    void centre_run(double *, const double *, const double *, index, double *)
    void keep_best(const double *, double, index, index, double *, index *)

cdef extern from "sparse.h" nogil:
    enum: MOST_ACTIONS
    ctypedef struct Sparse:
        const double *data
        const double *linear
        const index *hosted
        const index *lists
        const index *opponents
        const index *places
        index count, actions
    ctypedef struct Adaptive:
        double *responses
        double *taus
        double *last_values
        double *mean_residuals
        double *mean_largest
        const double *gains
        const double *least_taus
        const double *own_boosts
        const double *depths
        const double *pulls
        const double *hopes
        double cooling, foresight, step, revival, rare, forgetting, persistence
    ctypedef struct Copies:
        const index *held
        const index *own
        const index *links
        const index *places
        const double *boosts
        const double *heard
        const double *weights
        const double *logits
        double pace
    void mix_copy(const Copies *, index, index, index, double *)
    void sparse_local(const Sparse *, const Adaptive *, const Copies *, index, index, double *, double *)
    void take_and_look_ahead(const double *, double, index, double *, double *)
    void sparse_values(const Sparse *, index, const double *, double *)
    void sparse_gradient(const Sparse *, index, const double *, double, double *)
    void softmax_of_equal_runs(const double *, double *, index, index)
    void adapt(const Adaptive *, index, index, index, const double *, const double *, double *, double *, double *)
    void sparse_direct(const Sparse *, const Adaptive *, const double *, double, double *, double *)


cdef inline void *address(array) noexcept:
    return cnp.PyArray_DATA(<cnp.ndarray>array)


cdef double *doubles(array, index rows, index columns=-1) except NULL:
    """The data of a contiguous float64 vector, or matrix if `columns` is given."""
    cdef int axes = 1 if columns < 0 else 2
    if not cnp.PyArray_Check(array):
        raise TypeError(f"expected an array, not {type(array).__name__}")
    cdef cnp.ndarray checked = <cnp.ndarray>array
    if cnp.PyArray_TYPE(checked) != cnp.NPY_DOUBLE or not cnp.PyArray_ISCARRAY_RO(checked):
        raise TypeError("expected a contiguous array of float64")
    if (
        cnp.PyArray_NDIM(checked) != axes
        or cnp.PyArray_DIM(checked, 0) != rows
        or (axes == 2 and cnp.PyArray_DIM(checked, 1) != columns)
    ):
        raise ValueError(f"expected shape {(rows, columns)[:axes]}, not {array.shape}")
    return <double *>address(array)


cdef double *writable(array, index rows, index columns=-1) except NULL:
    cdef double *data = doubles(array, rows, columns)
    if not cnp.PyArray_ISWRITEABLE(<cnp.ndarray>array):
        raise ValueError("expected an array that can be written to")
    return data


cdef const index *whole_numbers(array, index count) except NULL:
    """The data of a contiguous vector of indices, whose values the caller must check."""
    if not cnp.PyArray_Check(array):
        raise TypeError(f"expected an array, not {type(array).__name__}")
    cdef cnp.ndarray checked = <cnp.ndarray>array
    if cnp.PyArray_TYPE(checked) != cnp.NPY_INTP or not cnp.PyArray_ISCARRAY_RO(checked):
        raise TypeError("expected a contiguous array of indices")
    if cnp.PyArray_NDIM(checked) != 1 or cnp.PyArray_DIM(checked, 0) != count:
        raise ValueError(f"expected {count} indices, not shape {array.shape}")
    return <index *>address(array)


cdef index width_of(array) except -1:
    if not cnp.PyArray_Check(array) or cnp.PyArray_NDIM(<cnp.ndarray>array) != 2:
        raise ValueError("expected a matrix")
    return cnp.PyArray_DIM(<cnp.ndarray>array, 1)


cdef indices(values, index low, index high, index count=-1):
    """A private copy of a vector of whole numbers from `low` to `high`."""
    cdef cnp.ndarray copy = cnp.PyArray_FROMANY(
        values, cnp.NPY_INTP, 1, 1, cnp.NPY_ARRAY_CARRAY | cnp.NPY_ARRAY_ENSURECOPY
    )
    cdef index *data = <index *>address(copy)
    cdef index k, length = cnp.PyArray_DIM(copy, 0)
    if 0 <= count != length:
        raise ValueError(f"expected {count} indices, not {length}")
    for k in range(length):
        require_within(data[k], low, high)
    return copy


cdef inline int require_within(index value, index low, index high) except -1:
    if not low <= value <= high:
        raise IndexError(f"expected an index from {low} to {high}, not {value}")
    return 0


cdef zeros(index length):
    cdef cnp.npy_intp shape = length
    return cnp.PyArray_ZEROS(1, &shape, cnp.NPY_DOUBLE, 0)


cdef unset(index length):
    cdef cnp.npy_intp shape = length
    return cnp.PyArray_EMPTY(1, &shape, cnp.NPY_DOUBLE, 0)


cdef zero_indices(index length):
    cdef cnp.npy_intp shape = length
    return cnp.PyArray_ZEROS(1, &shape, cnp.NPY_INTP, 0)


cdef class Runs:
    """Consecutive non-empty runs of a vector, one per player."""

    cdef object storage
    cdef index *bounds
    cdef index count, total
    cdef index common  # the size of them all, if it is one that sparse.h takes; and else 0

    def __cinit__(self, sizes):
        checked = indices(sizes, 1, 1 << 31)
        cdef index k
        cdef index *size = <index *>address(checked)
        self.count = len(checked)
        self.storage = zero_indices(self.count + 1)
        self.bounds = <index *>address(self.storage)
        self.common = size[0] if self.count and 2 <= size[0] <= MOST_ACTIONS else 0
        for k in range(self.count):
            self.bounds[k + 1] = self.bounds[k] + size[k]
            if size[k] != self.common:
                self.common = 0
        self.total = self.bounds[self.count]

    cdef inline index size(self, index k) noexcept:
        return self.bounds[k + 1] - self.bounds[k]

    cdef void softmax(self, const double *logits, double *out) noexcept:
        cdef index first = 0
        while first < self.count:
            self.softmax_of(first, min(RUNS_AT_ONCE, self.count - first), logits + self.bounds[first], out + self.bounds[first])
            first += RUNS_AT_ONCE

    cdef inline void softmax_of(self, index first, index count, const double *logits, double *out) noexcept:
        """Both arrays begin with the first of these runs."""
        if self.common:
            softmax_of_equal_runs(logits, out, count, self.common)
        else:
            softmax_of_runs(logits, out, self.bounds + first, count)


cdef void softmax_of_runs(const double *logits, double *out, const index *bounds, index count) noexcept:
    cdef index k, j, first = bounds[0]
    cdef double top, total
    for k in range(count):
        top = logits[bounds[k] - first]
        for j in range(bounds[k] - first, bounds[k + 1] - first):
            top = max(top, logits[j])
        for j in range(bounds[k] - first, bounds[k + 1] - first):
            out[j] = logits[j] - top
    exponentiate(out, bounds[count] - first)
    for k in range(count):
        total = 0
        for j in range(bounds[k] - first, bounds[k + 1] - first):
            total += out[j]
        total = 1 / total
        for j in range(bounds[k] - first, bounds[k + 1] - first):
            out[j] *= total


include "draws.pxi"
include "digests.pxi"
include "blocks.pxi"
include "responses.pxi"
include "mixing.pxi"
include "losses.pxi"
include "logits.pxi"
include "adaptive.pxi"
include "residual.pxi"
include "pivots.pxi"
include "lemke.pxi"
include "slopes.pxi"
include "narrowing.pxi"
include "vertices.pxi"
include "fronts.pxi"
include "interrupts.pxi"
