"""Sparse systems of equations: Lukšan's seventeen, and six of Roose, Kulla, Lomb and Meressoo.

Each system is a function of x that returns F(x), with a second that returns the Jacobian's diagonals: the
entry for offset j holds dF_k/dx_{k+j} at place k. Unknowns beyond either end count as zero.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import sqrt
from typing import Any

import numpy as np

from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi._support.checks import check_count
from pyqvi.problems.complementarity import Equations
from pyqvi.testproblems._case import Case

type _Bands = dict[int, Any]


def _at(x: Vector, offset: int) -> Vector:
    """Return the vector of x_{k + offset}."""
    shifted = np.zeros_like(x)
    if offset >= 0:
        shifted[: max(len(x) - offset, 0)] = x[offset:]
    else:
        shifted[-offset:] = x[:offset]
    return shifted


def _inside(x: Vector, offset: int) -> Vector:
    """Return 1 where x_{k + offset} exists, and 0 elsewhere."""
    return _at(np.ones_like(x), offset)


def _weave(x: Vector, *parts: Any) -> Vector:
    """Return a vector like x that takes its entries from each part in turn."""
    woven = np.empty_like(x)
    for first, part in enumerate(parts):
        woven[first :: len(parts)] = part
    return woven


def _reactors(x: Vector) -> Vector:
    F = _at(x, -2) / 2 - _weave(x, 0.5, 1.5) * _at(x, 2) - x * (1 + 4 * _weave(x, x[1::2], x[::2]))
    F[0] += 0.5
    F[-1] -= 1.5
    return F


def _reactors_bands(x: Vector) -> _Bands:
    return {
        -2: 0.5,
        -1: _weave(x, 0, -4 * x[1::2]),
        0: -1 - 4 * _weave(x, x[1::2], x[::2]),
        1: _weave(x, -4 * x[::2], 0),
        2: _weave(x, -0.5, -1.5),
    }


def _badly_scaled(x: Vector) -> Vector:
    u, v = x[::2], x[1::2]
    return _weave(x, 1e4 * u * v - 1, np.exp(-u) + np.exp(-v) - 1.0001)


def _badly_scaled_bands(x: Vector) -> _Bands:
    u, v = x[::2], x[1::2]
    return {-1: _weave(x, 0, -np.exp(-u)), 0: _weave(x, 1e4 * v, -np.exp(-v)), 1: _weave(x, 1e4 * u, 0)}


def _trigonometric(x: Vector) -> Vector:
    cos, block = np.cos(x), np.arange(len(x)) // 5
    return 5 - (block + 1) * (1 - cos) - np.sin(x) - cos.reshape(-1, 5).sum(axis=1)[block]


def _trigonometric_bands(x: Vector) -> _Bands:
    sin, k = np.sin(x), np.arange(len(x))
    bands = {j: _at(sin, j) * ((k + j) // 5 == k // 5) for j in range(-4, 5)}
    return bands | {0: -(k // 5) * sin - np.cos(x)}


def _trigexp1(x: Vector) -> Vector:
    u, v = x[:-1], x[1:]
    F = np.zeros_like(x)
    F[:-1] = 3 * u**3 + 2 * v - 5 + np.sin(u - v) * np.sin(u + v)
    F[1:] += 4 * v - u * np.exp(u - v) - 3
    return F


def _trigexp1_bands(x: Vector) -> _Bands:
    before = _at(x, -1)
    growth = np.exp(_inside(x, -1) * (before - x))
    return {
        -1: -(1 + before) * growth,
        0: _inside(x, 1) * (9 * x**2 + np.sin(2 * x)) + _inside(x, -1) * (4 + before * growth),
        1: 2 - np.sin(2 * _at(x, 1)),
    }


def _trigexp2(x: Vector) -> Vector:
    gap, v = x[:-2:2] - x[2::2], x[1::2]
    g = 3 * gap**3 + 2 * v - 5 + np.sin(gap - v) * np.sin(gap + v)
    return _weave(x, np.append(g, 0) - 2 * np.append(0, g), 4 * v - gap * np.exp(gap - v) - 3)


def _trigexp2_bands(x: Vector) -> _Bands:
    gap, v = x[:-2:2] - x[2::2], x[1::2]
    by_gap, by_v, growth = 9 * gap**2 + np.sin(2 * gap), 2 - np.sin(2 * v), np.exp(gap - v)
    ahead, behind = np.append(by_gap, 0), np.append(0, by_gap)
    return {
        -2: _weave(x, -2 * behind, 0),
        -1: _weave(x, -2 * np.append(0, by_v), -(1 + gap) * growth),
        0: _weave(x, ahead + 2 * behind, 4 + gap * growth),
        1: _weave(x, np.append(by_v, 0), (1 + gap) * growth),
        2: _weave(x, -ahead, 0),
    }


def _broyden(x: Vector) -> Vector:
    return (3 - 2 * x) * x - _at(x, -1) - 2 * _at(x, 1) + 1


def _broyden_bands(x: Vector) -> _Bands:
    return {-1: -1.0, 0: 3 - 4 * x, 1: -2.0}


def _singular_broyden(x: Vector) -> Vector:
    return _broyden(x) ** 2


def _singular_broyden_bands(x: Vector) -> _Bands:
    twice = 2 * _broyden(x)
    return {j: twice * band for j, band in _broyden_bands(x).items()}


def _tridiagonal(x: Vector) -> Vector:
    behind = 8 * x * (x**2 - _at(x, -1)) - 2 * (1 - x)
    return _inside(x, -1) * behind + _inside(x, 1) * 4 * (x - _at(x, 1) ** 2)


def _tridiagonal_bands(x: Vector) -> _Bands:
    middle = _inside(x, -1) * (24 * x**2 - 8 * _at(x, -1) + 2) + 4 * _inside(x, 1)
    return {-1: -8 * x, 0: middle, 1: -8 * _at(x, 1)}


def _five_diagonal(x: Vector) -> Vector:
    behind, ahead = _at(x, -1) ** 2 - _at(x, -2), _at(x, 1) - _at(x, 2) ** 2
    return _tridiagonal(x) + _inside(x, -2) * behind + _inside(x, 2) * ahead


def _five_diagonal_bands(x: Vector) -> _Bands:
    bands = _tridiagonal_bands(x)
    bands[-1] += _inside(x, -2) * 2 * _at(x, -1)
    bands[1] += _inside(x, 2)
    return bands | {-2: -1.0, 2: -2 * _at(x, 2)}


def _seven_diagonal(x: Vector) -> Vector:
    terms = (_at(x, -j) ** 2 - _at(x, -j - 1) + _at(x, j) - _at(x, j + 1) ** 2 for j in (1, 2))
    return sum(terms, _tridiagonal(x))


def _seven_diagonal_bands(x: Vector) -> _Bands:
    bands = _tridiagonal_bands(x)
    bands[-1] += 2 * _at(x, -1)
    bands[1] += 1
    return bands | {-3: -1.0, -2: 2 * _at(x, -2) - 1, 2: 1 - 2 * _at(x, 2), 3: -2 * _at(x, 3)}


_LAST_COLUMNS = (3, -1, -1, 0.5, -1)


def _structured(x: Vector) -> Vector:
    return _broyden(x) + x[-5:] @ _LAST_COLUMNS


def _structured_jacobian(x: Vector) -> MatrixLike:
    from scipy.sparse import csr_array

    n = len(x)
    border = np.tile(_LAST_COLUMNS, n), np.tile(np.arange(n - 5, n), n), 5 * np.arange(n + 1)
    return _banded(_broyden_bands, x) + csr_array(border, shape=(n, n))


def _rosenbrock(x: Vector) -> Vector:
    return _weave(x, 10 * (x[1::2] - x[::2] ** 2), 1 - x[::2])


def _rosenbrock_bands(x: Vector) -> _Bands:
    return {-1: _weave(x, 0, -1), 0: _weave(x, -20 * x[::2], 0), 1: _weave(x, 10, 0)}


def _powell(x: Vector) -> Vector:
    a, b, c, d = x.reshape(-1, 4).T
    return _weave(x, a + 10 * b, sqrt(5) * (c - d), (b - 2 * c) ** 2, sqrt(10) * (a - d) ** 2)


def _powell_bands(x: Vector) -> _Bands:
    a, b, c, d = x.reshape(-1, 4).T
    third, fourth = 2 * (b - 2 * c), 2 * sqrt(10) * (a - d)
    return {
        -3: _weave(x, 0, 0, 0, fourth),
        -1: _weave(x, 0, 0, third, 0),
        0: _weave(x, 1, 0, -2 * third, -fourth),
        1: _weave(x, 10, sqrt(5), 0, 0),
        2: _weave(x, 0, -sqrt(5), 0, 0),
    }


def _cragg_levy(x: Vector) -> Vector:
    a, b, c, d = x.reshape(-1, 4).T
    return _weave(x, (np.exp(a) - b) ** 2, 10 * (b - c) ** 3, np.tan(c - d) ** 2, d - 1)


def _cragg_levy_bands(x: Vector) -> _Bands:
    a, b, c, d = x.reshape(-1, 4).T
    first, second, third = 2 * (np.exp(a) - b), 30 * (b - c) ** 2, 2 * np.tan(c - d) / np.cos(c - d) ** 2
    return {0: _weave(x, first * np.exp(a), second, third, 1), 1: -_weave(x, first, second, third, 0)}


def _broyden_function(x: Vector) -> Vector:
    return x * (x / 2 - 3) + _at(x, -1) + 2 * _at(x, 1) - 1


def _broyden_function_bands(x: Vector) -> _Bands:
    return {-1: 1.0, 0: x - 3, 1: 2.0}


def _broyden_banded(x: Vector) -> Vector:
    terms = x * (1 + x)
    return sum((_at(terms, j) for j in range(-5, 2)), (2 + 5 * x**2) * x + 1)


def _broyden_banded_bands(x: Vector) -> _Bands:
    return {j: 1 + 2 * _at(x, j) for j in range(-5, 2)} | {0: 3 + 2 * x + 15 * x**2}


def _grid(n: int) -> Vector:
    return np.arange(1.0, n + 1) / (n + 1)


def _boundary_value(x: Vector) -> Vector:
    return 2 * x - _at(x, -1) - _at(x, 1) + (x + _grid(len(x)) + 1) ** 3 / (2 * (len(x) + 1) ** 2)


def _boundary_value_bands(x: Vector) -> _Bands:
    return {-1: -1.0, 0: 2 + 1.5 * ((x + _grid(len(x)) + 1) / (len(x) + 1)) ** 2, 1: -1.0}


def _cyclic(x: Vector) -> Vector:
    return x - np.roll(x, -1) ** 2 / 10


def _cyclic_bands(x: Vector) -> _Bands:
    return {1 - len(x): -x[0] / 5, 0: 1.0, 1: -_at(x, 1) / 5}


def _exchanged_rosenbrock(x: Vector) -> Vector:
    return _weave(x, 1 - x[::2], 10 * (x[1::2] - x[::2] ** 2))


def _exchanged_rosenbrock_bands(x: Vector) -> _Bands:
    return {-1: _weave(x, 0, -20 * x[::2]), 0: _weave(x, -1, 10)}


def _exponential(x: Vector) -> Vector:
    return _at(x, -1) - 2 * x + _at(x, 1) - np.exp(x) / (len(x) + 1) ** 2


def _exponential_bands(x: Vector) -> _Bands:
    return {-1: 1.0, 0: -2 - np.exp(x) / (len(x) + 1) ** 2, 1: 1.0}


def _mild_broyden(x: Vector) -> Vector:
    return (3 - x / 10) * x - _at(x, -1) - 2 * _at(x, 1) + 1


def _mild_broyden_bands(x: Vector) -> _Bands:
    return {-1: -1.0, 0: 3 - x / 5, 1: -2.0}


def _cosine(x: Vector) -> Vector:
    return x + np.cos(_at(x, -1)) - 1


def _cosine_bands(x: Vector) -> _Bands:
    return {-1: -np.sin(_at(x, -1)), 0: 1.0}


def _sine(x: Vector) -> Vector:
    F = 2 * x - _at(x, -1) - _at(x, 1) + (x + np.sin(x)) / (len(x) + 1) ** 2
    F[-1] -= 1
    return F


def _sine_bands(x: Vector) -> _Bands:
    return {-1: -1.0, 0: 2 + (1 + np.cos(x)) / (len(x) + 1) ** 2, 1: -1.0}


def _banded(bands_at: Callable[[Vector], _Bands], x: Vector) -> MatrixLike:
    """Return the Jacobian as a CSR array whose pattern does not depend on x."""
    from scipy.sparse import csr_array

    n, bands = len(x), bands_at(x)
    offsets = sorted(bands)
    values = np.empty((n, len(offsets)))
    for place, offset in enumerate(offsets):
        values[:, place] = bands[offset]
    columns = np.add.outer(np.arange(n, dtype=np.intc), np.array(offsets, np.intc))
    kept = (columns >= 0) & (columns < n)
    indptr = np.zeros(n + 1, np.intc)
    np.cumsum(kept.sum(axis=1), out=indptr[1:])
    return csr_array((values[kept], columns[kept], indptr), shape=(n, n))


@dataclass(frozen=True)
class _System:
    name: str
    F: Callable[[Vector], Vector]
    bands: Callable[[Vector], _Bands] | None
    start: Any  # numbers to repeat, or a function of n
    root: Any = None  # the same, where a root has a closed form
    period: int = 1  # n leaves this remainder when divided by the period
    remainder: int = 0


_SYSTEMS = (
    _System("countercurrent-reactors", _reactors, _reactors_bands, np.r_[1:6, 4:1:-1] / 10, None, 2),
    _System("powell-badly-scaled", _badly_scaled, _badly_scaled_bands, (0, 1), None, 2),
    _System("trigonometric", _trigonometric, _trigonometric_bands, lambda n: 1 / n, 0, 5),
    _System("trigexp-1", _trigexp1, _trigexp1_bands, 0, 1),
    _System("trigexp-2", _trigexp2, _trigexp2_bands, 1, None, 2, 1),
    _System("singular-broyden", _singular_broyden, _singular_broyden_bands, -1),
    _System("tridiagonal", _tridiagonal, _tridiagonal_bands, 12, 1),
    _System("five-diagonal", _five_diagonal, _five_diagonal_bands, -2, 1),
    _System("seven-diagonal", _seven_diagonal, _seven_diagonal_bands, -3),
    _System("structured-jacobian", _structured, None, -1),
    _System("extended-rosenbrock", _rosenbrock, _rosenbrock_bands, (-1.2, 1), 1, 2),
    _System("powell-singular", _powell, _powell_bands, (3, -1, 0, 1), 0, 4),
    _System("cragg-levy", _cragg_levy, _cragg_levy_bands, (1, 2, 2, 2), (0, 1, 1, 1), 4),
    _System("broyden-tridiagonal-function", _broyden_function, _broyden_function_bands, -1),
    _System("broyden-banded", _broyden_banded, _broyden_banded_bands, -1),
    _System("boundary-value", _boundary_value, _boundary_value_bands, lambda n: _grid(n) * (_grid(n) - 1)),
    _System("broyden-tridiagonal", _broyden, _broyden_bands, -1),
)
_ROOSE_SYSTEMS = {
    202: _System("cyclic-quadratic", _cyclic, _cyclic_bands, 2, 0),
    204: _System("exchanged-rosenbrock", _exchanged_rosenbrock, _exchanged_rosenbrock_bands, (-1.2, 1), 1, 2),
    206: _System("exponential-boundary-value", _exponential, _exponential_bands, 0),
    207: _System("mild-broyden-tridiagonal", _mild_broyden, _mild_broyden_bands, -1),
    212: _System("cosine-chain", _cosine, _cosine_bands, 0.5, 0),
    213: _System("sine-boundary-value", _sine, _sine_bands, 1),
}


def _repeated(pattern: Any, n: int) -> Vector:
    return np.resize(np.asarray(pattern(n) if callable(pattern) else pattern, float), n)


def luksan(number: int, n: int = 100) -> Case:
    """Return one of the sparse systems of equations that Lukšan (1994) numbers 4.1 to 4.17.

    Parameters
    ----------
    number : int
        From 1 to 17.
    n : int, optional
        The size. A system that needs n even, odd, or a multiple of 4 or 5 lowers it as far as it must.

    Returns
    -------
    Case
        `Equations` with a sparse Jacobian, the published start, and a root if one has a closed form.

    Examples
    --------
    >>> from pyqvi.testproblems import luksan
    >>> case = luksan(11, 4)
    >>> case.name, case.starts[0]
    ('extended-rosenbrock(4)', array([-1.2,  1. , -1.2,  1. ]))
    """
    check_count("number", number, 1)
    if number > len(_SYSTEMS):
        raise ValueError(f"number must be at most {len(_SYSTEMS)}, but is {number}")
    return _case(_SYSTEMS[number - 1], n, f"Lukšan, J. Optim. Theory Appl. 81 (1994), problem 4.{number}")


def _case(system: _System, n: int, source: str) -> Case:
    check_count("n", n, 5 if system.bands is None else max(2, system.period + system.remainder))
    n -= (n - system.remainder) % system.period
    jac = _structured_jacobian if system.bands is None else partial(_banded, system.bands)
    start = _repeated(system.start, n)
    return Case(
        f"{system.name}({n})",
        Equations(system.F, jac=jac, jac_sparsity=_structure(jac, n)),
        (start,),
        () if system.root is None else (_repeated(system.root, n),),
        source,
    )


def _structure(jac: Callable[[Vector], MatrixLike], n: int) -> MatrixLike:
    pattern = jac(_grid(n))
    pattern.data[:] = 1
    return pattern


def luksan_systems(n: int = 100) -> list[Case]:
    """Return all seventeen systems of `luksan`, with about n unknowns each.

    Examples
    --------
    >>> from pyqvi.testproblems import luksan_systems
    >>> sorted({case.problem.size for case in luksan_systems(10)})
    [8, 9, 10]
    """
    return [luksan(number, n) for number in range(1, len(_SYSTEMS) + 1)]


def roose(number: int, n: int = 100) -> Case:
    """Return a sparse system from the collection of Roose, Kulla, Lomb and Meressoo (1990).

    The formulas are those of Bertolazzi's transcription of the collection. Rapajić uses problems 2, 4, 6, 7,
    12 and 13 of Spedicato and Huang (1997), which appear to be these six, with 200 taken off each number.

    Parameters
    ----------
    number : {202, 204, 206, 207, 212, 213}
    n : int, optional
        The size. System 204 lowers an odd n by one.

    Returns
    -------
    Case
        `Equations` with a sparse Jacobian, the published start, and a root if one has a closed form.

    Examples
    --------
    >>> from pyqvi.testproblems import roose
    >>> case = roose(202, 3)
    >>> case.name, case.problem.F(case.starts[0])
    ('cyclic-quadratic(3)', array([1.6, 1.6, 1.6]))
    """
    check_count("number", number, 1)
    if number not in _ROOSE_SYSTEMS:
        raise ValueError(f"number must be one of {', '.join(map(str, _ROOSE_SYSTEMS))}, but is {number}")
    source = f"Roose et al., Test Examples of Systems of Nonlinear Equations (1990), problem {number}"
    return _case(_ROOSE_SYSTEMS[number], n, source)
