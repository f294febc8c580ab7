"""SciPy's BLAS and LAPACK. Importing them from here holds them to the run's number of threads."""

from scipy.linalg import blas, lapack

from mpine.engine.threads import notice_new_library

__all__ = ["blas", "lapack"]

notice_new_library()
