"""Calls into libraries that cannot be interrupted."""

from threading import Thread

from pyqvi._core.base.stepper cimport Clock

cdef double INTERVAL = 0.05  # seconds between looks at the clock


def wait_for(call, Clock clock not None):
    """Return what `call()` returns, unless the clock runs out or Ctrl-C comes first.

    It runs on a thread of its own, and must release the GIL and own its data: if the wait ends early, it
    finishes in the background.
    """
    values, errors = [], []

    def work():
        try:
            values.append(call())
        except BaseException as error:
            errors.append(error)

    thread = Thread(target=work, daemon=True)
    thread.start()
    while thread.is_alive():
        clock.poll()
        thread.join(INTERVAL)
    if errors:
        raise errors[0]
    return values[0]
