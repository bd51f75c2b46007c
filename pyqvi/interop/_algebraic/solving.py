"""Solve a model, and say what its author should know about the answer."""

from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np

from pyqvi._core.base.arrays import box_errors, max_norm
from pyqvi._core.verdict.decision import Standard
from pyqvi._engine.verdict import DOUBTFUL, ROUNDED, examined
from pyqvi._support.aliases import Vector
from pyqvi._support.labels import listed
from pyqvi.driver import DEFAULT_TOL, solve
from pyqvi.interop._algebraic.model import Model
from pyqvi.interop._algebraic.numeraire import missing_numeraire
from pyqvi.interop._algebraic.presolve import Presolved
from pyqvi.interop._algebraic.system import System
from pyqvi.methods._lookup import resolve
from pyqvi.result import Result, Status

# All of these were found by trial.
_SECOND_THOUGHT = 100  # iterations for another statement of a model that has failed
_CHECKED_UP_TO = 5000  # unknowns; a larger model that is solved is spared the search for a missing numeraire
_NEAR = 1e-3  # relative; an unknown this close to a bound rests on it
_LOOSE = 1000  # times the tolerance; a market that clears by Walras's law sums the errors of the others
_NONE_WITHIN = "Found no solution within the variables' own bounds"
_FINAL = Status.ITERATION_LIMIT, Status.TIME_LIMIT, Status.STOPPED, Status.INFEASIBLE
_CONVERGED = Status.SOLVED, Status.ALMOST_SOLVED


@dataclass
class Answer:
    """The result, a value for each of the model's variables, and `warnings`, which end the message too."""

    result: Result
    values: list[float]
    warnings: list[str] = field(default_factory=list)


def solve_model(model: Model, options: dict[str, Any], verbose: bool) -> Answer:
    """Solve with these keywords of `solve`. The time limit covers all attempts."""
    began, tol = perf_counter(), options.get("tol", DEFAULT_TOL)
    with np.errstate(all="ignore"):
        square = Presolved(model, tol)
        system = System(square)
        result = _attempts(system, options | {"verbose": verbose, "tol": tol}, began)
        x = result.x.clip(*system.allowed)
        values = square.values | dict(zip([v.node for v in system.unknowns], x.tolist(), strict=True))
        if model.definitions:
            defined = square.compile(list(model.definitions.values()), system.unknowns)[0](x)
            values.update(zip(model.definitions, np.nan_to_num(defined).tolist(), strict=True))
        warnings = _diagnosis(system, result, x)
        notes = warnings + _dropped_and_unmet(system, x, tol) if result.success else warnings
    result.message = " ".join([result.message, *notes])
    if verbose and (notes or result.message.startswith(_NONE_WITHIN)):  # more than the log has said
        print(result.message)
    return Answer(result, [values[variable.node] for variable in model.variables], warnings)


def _attempts(system: System, options: dict[str, Any], began: float) -> Result:
    """Solve in each statement in turn, until an answer meets the stated conditions within the allowed bounds.

    As bounds of an MCP, the variables' own may hold an answer back; without them it may lie outside.
    """
    first: Result | None = None
    options, limit = dict(options), options.get("time_limit")
    for box, is_folded in _statements(system):
        if limit is not None:
            options["time_limit"] = max(limit - (perf_counter() - began), 0)
        result = solve(system.problem(box, is_folded), system.start, **options)
        if result.status in _CONVERGED and _holds_as_stated(system, result, box, options):
            return result
        if first is None and result.status in _FINAL:
            return result
        if first is None and not result.success:
            options["maxiter"] = min(options.get("maxiter") or _SECOND_THOUGHT, _SECOND_THOUGHT)
        first = first or result
        if result.status in (Status.TIME_LIMIT, Status.STOPPED):
            first.status = result.status
            break
    assert first is not None
    return _held_back(system, first)


def _holds_as_stated(system: System, result: Result, box: Vector, options: dict[str, Any]) -> bool:
    """Return whether the verdict of a solve on `box` holds for the stated conditions too."""
    x = result.x.clip(*system.allowed)
    has_same_errors = (box_errors(x, result.fun, *box) == box_errors(x, result.fun, *system.stated)).all()
    if has_same_errors and (x == result.x).all() and not _rests(system, x).any():
        return True  # no bound has had a part in that verdict
    problem = system.problem(system.stated)
    is_strict = resolve(options.get("method", "auto"), problem)._is_strict()
    found = examined(problem, system.start, x, Standard(options["tol"], options.get("rtol") or 0, is_strict))
    return found.verdict <= (DOUBTFUL if result.success else ROUNDED)


def _rests(system: System, x: Vector) -> Any:
    """Return for each side of each unknown whether it rests on a bound that is the variable's own."""
    is_own = (system.allowed != system.stated) & np.isfinite(system.allowed)
    return is_own & (abs(x - system.allowed) <= _NEAR * abs(system.allowed))


def _stated_residual(system: System, result: Result) -> float:
    """Return the residual of the stated conditions at the point that the model gets, within its bounds."""
    x = result.x.clip(*system.allowed)
    return max_norm(box_errors(x, result.fun if (x == result.x).all() else system.tape(x), *system.stated))


def _statements(system: System) -> list[tuple[Vector, bool]]:
    is_tighter = (system.allowed != system.stated).any(axis=0)
    plain = [(system.allowed, False), (system.stated, False)][: 1 + is_tighter.any()]
    folded = [(system.allowed, True)] if is_tighter[~system.is_paired].any() else []
    return plain + folded if system.is_linear else folded + plain


def _held_back(system: System, result: Result) -> Result:
    """Fail a result that meets the conditions only by the variables' own bounds, and name one."""
    errors = abs(box_errors(result.x, result.fun, *system.stated))
    has_converged = result.success or result.status is Status.ALMOST_SOLVED
    rests = _rests(system, result.x)
    if rests.any() and np.isfinite(errors).all():
        j = int(np.where(rests.any(axis=0), errors, -1).argmax())
        i = j if has_converged else int(errors.argmax())
        result.message = (
            f"{_NONE_WITHIN}: {system.unknowns[j].name!r} rests on its "
            f"bound {system.allowed[rests[:, j].argmax(), j]:g}, where {system.names[i]!r} fails by "
            f"{errors[i]:.2e}. If the bound belongs to a condition, state the two as a complementarity."
        )
    elif has_converged:
        result.message = f"{_NONE_WITHIN}."
    if has_converged:
        result.success, result.residual = False, _stated_residual(system, result)
        result.status = Status.STALLED if result.status in _CONVERGED else result.status
    return result


def _diagnosis(system: System, result: Result, x: Vector) -> list[str]:
    if system.square.singularity:
        return [f"The model is structurally singular. {system.square.singularity}"]
    is_worth_it = result.status is Status.STALLED or len(x) <= _CHECKED_UP_TO
    if len(x) < 2 or not is_worth_it or result.status in (Status.TIME_LIMIT, Status.STOPPED):
        return []
    names = [variable.name for variable in system.unknowns]
    found = missing_numeraire(system.tape, system.start, names, x if result.success else None)
    return [found] if found else []


def _dropped_and_unmet(system: System, x: Vector, tol: float) -> list[str]:
    """Name the conditions that have dropped out with their fixed variables, but do not hold."""
    dropped = system.square.dropped
    if not dropped:
        return []
    ways = [c.ways[0] if c.equation is None else (None, c.equation) for c in dropped]
    nodes = [function if side is None else side.node for side, function in ways] + [way[1] for way in ways]
    sides, functions = system.square.compile(nodes, system.unknowns)[0](x).reshape(2, -1)
    bounds = np.array([(-np.inf, np.inf) if side is None else side[1:] for side, _ in ways], float).T.copy()
    errors = abs(box_errors(sides, functions, *bounds))
    unmet = [c.name for c, error in zip(dropped, errors, strict=True) if not error <= _LOOSE * tol]
    return [f"These conditions went with their fixed variables, and do not hold: {listed(unmet)}."] * bool(
        unmet
    )
