"""Whether a point is regular for the Minty system, so that the damped Newton method has a direction there."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._support import matrices as _matrices
from pyqvi._support.aliases import Indices, Vector
from pyqvi._support.checks import check_dense_size, check_number
from pyqvi.analysis._minors import DIFFERENCED_RCOND, EXACT_RCOND, minor_signs, schur_complement
from pyqvi.methods.variational._minty_system import NormalMap, has_minty_system
from pyqvi.problems.base import Problem
from pyqvi.sets._rows import Undefined


@dataclass(frozen=True, eq=False)
class MintyRegularity:
    """The answer of `minty_regularity`.

    Attributes
    ----------
    regular : bool
        The Newton matrix is nonsingular on alpha, and its Schur complement on beta is a P-matrix. Then the
        Newton equation has exactly one solution.
    weakly_regular : bool
        The Newton matrix is nonsingular on the alpha of every nearby point. A regular point is so too.
    alpha, beta, gamma : ndarray of int
        Where u is positive, zero and negative; in the reduced form, where x is.
    schur : ndarray or None
        The Schur complement, or None if the matrix is singular on alpha.
    merit : float
        Half the squared norm of the system.
    """

    regular: bool
    weakly_regular: bool
    alpha: Indices
    beta: Indices
    gamma: Indices
    schur: Vector | None
    merit: float

    @property
    def kind(self) -> str:
        """``"regular"``, ``"weakly regular"`` or ``"neither"``."""
        return "regular" if self.regular else "weakly regular" if self.weakly_regular else "neither"


def minty_regularity(
    problem: Problem,
    x: ArrayLike,
    u: ArrayLike | None = None,
    v: ArrayLike | None = None,
    *,
    tol: float = 0.0,
) -> MintyRegularity:
    """Classify any point of the Minty system of a VI or an NCP (Pantoja, Definitions 3.2.1 and 3.2.2).

    Parameters
    ----------
    problem
        What `pyqvi.methods.Minty` takes.
    x : array_like
    u, v : array_like, optional
        The multipliers of the inequalities and of the equations, with the defaults of `Minty`. For an NCP,
        leaving out `u` asks for the reduced form ``F(max(x, 0)) + min(x, 0)``.
    tol : float, optional
        Entries of u (in the reduced form, of x) up to this size count as zero.

    Returns
    -------
    MintyRegularity

    Raises
    ------
    ValueError
        If the test would have to search the minors of more than 20 coupled indices of beta.

    Examples
    --------
    >>> import pyqvi
    >>> problem = pyqvi.LCP([[5, 2], [8, -2]], [-7, -10])
    >>> report = pyqvi.analysis.minty_regularity(problem, [2, 0])
    >>> report.kind, report.schur.round(6)
    ('weakly regular', array([[-5.2]]))
    """
    if not has_minty_system(problem):
        raise TypeError(
            f"problem must be an NCP or a VI with smooth constraints, not this {type(problem).__name__}"
        )
    check_number("tol", tol, 0, np.inf, "[)")
    point = problem._point(x, "x")
    F = problem._operator(len(point))
    with np.errstate(all="ignore"):
        try:
            system = NormalMap(problem, F, point, u is None, u, v)
        except Undefined as error:
            raise ValueError(str(error)) from None
        z = np.where(system.kinked & (abs(system.start) <= tol), 0, system.start)
        H, K = system(z)
        evaluations = F.nfev
        M = system.K.jacobian(system.positive(z), K) if np.isfinite(H).all() else None
        if M is None:
            raise ValueError("the Minty system or its Jacobian is not finite at x")
        alpha, beta, gamma = system.index_sets(z)
        matrix_free = _matrices.is_matrix_free(M)
        check_dense_size(
            "the test of regularity", len(z), len(z) if matrix_free else len(beta), "a smaller problem"
        )
        exact = F.nfev == evaluations and (system.system is None or system.system.rows.linear)
        rcond = EXACT_RCOND if exact else DIFFERENCED_RCOND
        found = schur_complement(_matrices.dense(M) if matrix_free else M, alpha, beta, rcond)
        weakly, regular = (
            (False, False) if found is None else minor_signs(*found, rcond, "move off the kinks")
        )
    place = np.cumsum(system.kinked) - 1
    sets = place[alpha[system.kinked[alpha]]], place[beta], place[gamma]
    return MintyRegularity(regular, weakly, *sets, None if found is None else found[0], float(H @ H) / 2)
