"""The ten lines of text that open an .nl file (Gay, Writing .nl files, 2005, table 2)."""

import sys
from dataclasses import dataclass

import numpy as np

from pyqvi._support.aliases import Indices

_LINES, _LONGEST_LINE = 10, 10_000
_MOST_COUNT = 100_000_000  # of anything; more would not fit the 32-bit indices of the graph
_FEWEST_NUMBERS = 3, 2, 2, 2, 2, 2, 2, 2, 5  # on each line after the first; later versions have added more
_BYTE_ORDERS = {0: sys.byteorder, 1: "little", 2: "big"}


@dataclass(frozen=True)
class Header:
    """`end` is the first byte after the header, and `linear_terms` counts those of rows and objectives."""

    end: int
    is_binary: bool
    is_swapped: bool
    variables: int
    rows: int
    objectives: int
    defined: int
    linear_terms: int
    discrete: Indices


def read_header(content: bytes, name: str) -> Header:
    if not content:
        raise ValueError(f"{name} is empty")
    if content[:1] not in b"gb":
        raise ValueError(f"{name} is no .nl file, which starts with g for text or b for binary")
    lines, end = [], 0
    for number in range(1, _LINES + 1):
        start, end = end, content.find(b"\n", end, end + _LONGEST_LINE) + 1
        if end == 0:
            cause = "the file is truncated" if len(content) < start + _LONGEST_LINE else "no .nl header"
            raise ValueError(f"{name}, line {number}: {cause}")
        if number > 1:
            lines.append(_counts(content[start:end], _FEWEST_NUMBERS[number - 2], f"{name}, line {number}"))
    sizes, _, networks, nonlinear, (_, functions, arithmetic, *_), discrete, nonzeros, _, defined = lines
    for count, what in zip(
        (*sizes[:3], sum(defined)), ("variables", "rows", "objectives", "defined variables"), strict=True
    ):
        if count > len(content):
            raise ValueError(
                f"{name} counts {count} {what} in {len(content)} bytes: it is truncated, or its "
                "header is corrupt"
            )
    for count, what in (
        (functions, "external functions"),
        (sizes[5], "logical constraints"),
        (sum(networks), "network constraints"),
    ):
        if count:
            raise ValueError(f"{name} has {what}, which pyqvi cannot evaluate")
    is_binary = content[:1] == b"b"
    if is_binary and arithmetic not in _BYTE_ORDERS:
        raise ValueError(f"{name} holds binary numbers that are not IEEE's: write it as text")
    is_swapped = is_binary and _BYTE_ORDERS[arithmetic] != sys.byteorder
    integers = _discrete(sizes[0], nonlinear, discrete, name)
    return Header(
        end, is_binary, is_swapped, sizes[0], sizes[1], sizes[2], sum(defined), sum(nonzeros[:2]), integers
    )


def _counts(line: bytes, fewest: int, place: str) -> list[int]:
    """Return the numbers of a line, with zeros for those that it may leave out."""
    words = line.partition(b"#")[0].split()
    if len(words) < fewest or not all(word.isdigit() for word in words):
        raise ValueError(f"{place}: the header needs at least {fewest} counts here, none negative")
    for word in words:
        if float(word) > _MOST_COUNT:
            raise ValueError(f"{place}: the header has a count above the limit of {_MOST_COUNT:,}")
    return [int(float(word)) for word in words] + [0] * 4


def _discrete(n: int, nonlinear: list[int], counts: list[int], name: str) -> Indices:
    """Return the integer variables. They end each group of the file's order (Gay, table 3)."""
    in_rows, in_objectives, in_both = nonlinear[:3]
    ends = n, in_both, in_rows, max(in_rows, in_objectives)
    groups = list(zip(ends, (counts[0] + counts[1], *counts[2:5]), strict=True))
    if not all(count <= end <= n for end, count in groups if count):
        raise ValueError(f"{name} has integer variables, and counts of them that do not fit its variables")
    return np.concatenate([np.arange(end - count, end) for end, count in groups])
