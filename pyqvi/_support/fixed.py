"""Public attributes that refuse a write, since their owner has built something else from them."""

from typing import Any

import numpy as np


class Fixed:
    """An attribute that is set once. An array shows as a view that cannot be written to."""

    def __init__(self, *default: Any) -> None:
        self.default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            return self
        if self.name not in instance.__dict__ and not self.default:
            raise AttributeError(f"this {type(instance).__name__} has no {self.name} yet")
        value = instance.__dict__.get(self.name, *self.default)
        if isinstance(value, np.ndarray):
            value = value.view()
            value.flags.writeable = False
        return value

    def __set__(self, instance: Any, value: Any) -> None:
        if instance.__dict__.setdefault(self.name, value) is not value:
            kind = type(instance).__name__
            raise AttributeError(f"the {self.name} of this {kind} cannot be changed: build a new {kind}")
