from libc.signal cimport SIGINT
from posix.signal cimport SA_ONSTACK, sigaction, sigaction_t, sigemptyset
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec
from posix.unistd cimport _exit

cdef extern from "Python.h" nogil:
    void tell_python "PyErr_SetInterrupt"()  # which is safe in a signal handler

cdef double first_interrupt, repeat_seconds
cdef int interrupted_status


cdef void on_interrupt(int number) noexcept nogil:
    global first_interrupt
    cdef timespec clock
    clock_gettime(CLOCK_MONOTONIC, &clock)
    cdef double now = clock.tv_sec + 1e-9 * clock.tv_nsec
    first_interrupt = min(first_interrupt, now)
    if now - first_interrupt > repeat_seconds:
        _exit(interrupted_status)
    tell_python()


def end_on_repeated_interrupt(double seconds, int status):
    global first_interrupt, repeat_seconds, interrupted_status
    first_interrupt, repeat_seconds, interrupted_status = INFINITY, seconds, status
    cdef sigaction_t action
    memset(&action, 0, sizeof(action))
    sigemptyset(&action.sa_mask)
    action.sa_handler, action.sa_flags = on_interrupt, SA_ONSTACK
    sigaction(SIGINT, &action, NULL)
