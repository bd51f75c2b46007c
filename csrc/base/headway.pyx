"""How every method tells that it has stalled: some measure must fall by a factor within so many steps.

Compiled steppers keep a `Watch`, which the .pxd file has.
"""


cdef class Headway:
    """The same for a method in Python. It is true until `patience` values in a row have gained too little."""

    def __init__(self, Py_ssize_t patience, double gain=0.5):
        self.patience, self.gain = patience, gain
        restart(&self.watch)

    def __bool__(self):
        return self.watch.idle < self.patience

    @property
    def low(self):
        """The last value that counted as progress."""
        return self.watch.low

    def note(self, double value, bint is_progress=False):
        """Take in a value, and return whether it counts as progress. It does anyway with `is_progress`."""
        if note(&self.watch, value, self.gain) and is_progress:
            self.watch.idle = 0
        return self.watch.idle == 0
