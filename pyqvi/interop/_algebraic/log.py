"""Where the log of a solve goes."""

import io
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from typing import Any


class _Copies(io.TextIOBase):
    def __init__(self, streams: Sequence[Any]) -> None:
        self.streams = streams

    def write(self, text: str) -> int:
        for stream in self.streams:
            stream.write(text)
            stream.flush()
        return len(text)


@contextmanager
def printing_to(streams: Sequence[Any], logfile: str | None) -> Iterator[bool]:
    """Send what is printed to these streams and to a file. Yield whether anyone reads it."""
    with ExitStack() as stack:
        streams = list(streams)
        if logfile is not None:
            streams.append(stack.enter_context(open(logfile, "w", encoding="utf-8")))
        if streams and streams != [sys.stdout]:
            stack.enter_context(redirect_stdout(_Copies(streams)))
        yield bool(streams)
