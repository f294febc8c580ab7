"""A second Ctrl-C that needs no interpreter."""


def end_on_repeated_interrupt(seconds: float, status: int) -> None:
    """End the process at a SIGINT that comes `seconds` or more after the first one.

    Other SIGINTs are passed to Python.

    Python's handlers wait for compiled code to return, which in LAPACK can take minutes.
    Only compiled code can do better, so this twin does nothing. `signal.signal` undoes it.
    """
