"""Names in messages, and pandas labels.

Arguments are read by position, so the same labels in another order are refused.
"""

from typing import Any

_MOST_LISTED = 8  # names in a message

type Labels = tuple[tuple[str, tuple[str, ...]], ...]  # what carries each list of labels, and the list


def agreed_labels(known: Labels = (), **arguments: Any) -> Labels:
    """Return the known labels with those of the pandas objects among the arguments, if their orders agree."""
    for name, value in arguments.items():
        if hasattr(value, "iloc"):
            for axis, labels in zip(("index", "columns"), value.axes, strict=False):
                known = with_labels(known, f"{name}.{axis}", labels)
    return known


def with_labels(known: Labels, name: str, given: Any) -> Labels:
    labels = tuple(map(str, given))
    for other, earlier in known:
        if labels == earlier:
            return known
        if sorted(labels) == sorted(earlier):
            index = next(k for k, pair in enumerate(zip(labels, earlier, strict=True)) if pair[0] != pair[1])
            raise ValueError(
                f"{name} has the labels of {other} in another order: {labels[index]!r} for "
                f"{earlier[index]!r} at index {index}. Align them by reindex, or drop them by to_numpy"
            )
    return (*known, (name, labels))


def listed(names: list[str]) -> str:
    """Join names for a message, and only count those beyond the first few."""
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more
