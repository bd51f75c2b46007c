"""One solve of a Pyomo model, as both of Pyomo's interfaces to solvers make it."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Any

from pyqvi._version import __version__
from pyqvi.interop._algebraic.log import printing_to
from pyqvi.interop._algebraic.options import Options
from pyqvi.interop._algebraic.solving import solve_model
from pyqvi.interop.pyomo._conditions import read_model
from pyqvi.result import Result

VERSION = tuple(int(part) for part in __version__.split(".")[:3])
_CALLER = 3  # the frame of the user's call of `solve`, for warnings


@dataclass
class Outcome:
    """`values` has the name, Pyomo's object and the value of each variable that is not fixed by ``fix``."""

    result: Result
    values: list[tuple[str, Any, float]]
    translation_time: float
    solution_time: float


def solve_source(source: Any, options: Options, streams: Sequence[Any]) -> Outcome:
    """Solve, with the log on these streams. The model is not changed."""
    if options.warning:
        warnings.warn(options.warning, stacklevel=_CALLER)
    began = perf_counter()
    model, objects = read_model(source)
    translated = perf_counter()
    with printing_to(streams if options.output else [], options.logfile) as is_read:
        answer = solve_model(model, options.keywords, is_read)
    if answer.result.success:
        for warning in answer.warnings:
            warnings.warn(warning, stacklevel=_CALLER)
    values = [
        (variable.name, item, number)
        for variable, item, number in zip(model.variables, objects, answer.values, strict=True)
        if not item.fixed
    ]
    return Outcome(answer.result, values, translated - began, perf_counter() - translated)
