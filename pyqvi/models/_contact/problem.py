"""Frictional contact as a problem, and its result."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._core.base.arrays import as_real, as_vector
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.contact.delassus import Delassus
from pyqvi._core.functions.operator import AffineOperator, Operator
from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._core.verdict.decision import Standard
from pyqvi._support import matrices
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi._support.fixed import Fixed
from pyqvi.models._contact.bodies import Bodies, entries_of
from pyqvi.models._contact.measure import global_measure, local_measure
from pyqvi.problems._measure import Measure
from pyqvi.problems.base import Assessment, Problem
from pyqvi.result import Result

_STATES = np.array(["open", "stick", "slide"])  # in the order of the core's codes


@dataclass(eq=False, repr=False, kw_only=True)
class ContactResult(Result):
    """The `pyqvi.Result` of a `FrictionalContact`.

    Attributes
    ----------
    x, fun : ndarray
        The reactions r and the velocities u, one contact after another.
    reactions, velocities : (m, dimension) ndarray
        The same with a row for each contact.
    states : (m,) ndarray of str
        ``"open"``, ``"stick"`` or ``"slide"``. At the border between two states it may be either.
    body_velocities : ndarray or None
        v, for a problem in global form.
    """

    reactions: Vector = field(repr=False)
    velocities: Vector = field(repr=False)
    states: Any
    body_velocities: Vector | None = None


class FrictionalContact(Problem):
    """One time step of unilateral contact with Coulomb's friction: ``u = W r + q``.

    At each contact the reaction r and the velocity u have the normal part first. The contact is open, with
    r = 0 and u_N >= 0; or sticks, with u = 0 and ``norm(r_T) <= mu r_N``; or slides, with u_N = 0 and
    ``r_T = -mu r_N u_T / norm(u_T)``. W is as a rule singular, and then r is not unique.

    The residual is ``norm(s - P(s - U)) / norm(q)``. There P projects on the friction cones, U is u with
    ``mu norm(u_T)`` added to u_N, and s is each reaction times the mean diagonal entry of its block of W.
    Under ``"auto"`` each contact must also hold relative to its own terms.

    Parameters
    ----------
    W : (n, n) array_like or sparse matrix
    q : (n,) or (m, dimension) array_like
    mu : float or (m,) array_like
        The coefficients of friction, at least 0.
    dimension : {2, 3}, optional
        The default is n / m, or 3 for a single `mu`.
    contacts : iterable of hashable, optional
        A key for each contact. Messages name it, and `pyqvi.Solver` finds it again in the next time step.

    Examples
    --------
    >>> import numpy as np, pyqvi
    >>> result = pyqvi.solve(pyqvi.models.FrictionalContact(np.eye(3), [-1, 2, 0], mu=0.5))
    >>> result.x.round(6) + 0, result.velocities.round(6) + 0, result.states.tolist()
    (array([ 1. , -0.5,  0. ]), array([[0. , 1.5, 0. ]]), ['slide'])
    """

    q, mu, dimension = Fixed(), Fixed(), Fixed()
    size: int
    _bodies: Bodies | None = None
    _w: Vector  # of the global form

    def __init__(
        self,
        W: MatrixLike,
        q: ArrayLike,
        mu: ArrayLike,
        *,
        dimension: int | None = None,
        contacts: Iterable[Hashable] | None = None,
    ) -> None:
        matrix = Matrix(W, "W")
        if matrix.rows != matrix.columns:
            raise ValueError(f"W must be square, but has shape ({matrix.rows}, {matrix.columns})")
        self._matrix = matrix if matrix.kind == "sparse" else Matrix(entries_of(W, "W"), "W")
        self._take_contacts(matrix.rows, "W", mu, dimension, contacts)
        self.q = self._each_unknown(q, "q")
        self._compile()

    @classmethod
    def from_global(
        cls,
        M: MatrixLike,
        H: MatrixLike,
        f: ArrayLike,
        w: ArrayLike,
        mu: ArrayLike,
        *,
        dimension: int | None = None,
        contacts: Iterable[Hashable] | None = None,
    ) -> FrictionalContact:
        """Return the problem of ``M v = H r + f`` and ``u = H.T v + w``, without forming W.

        M is symmetric and positive definite. The other parameters are those of the class.

        Examples
        --------
        >>> import numpy as np, pyqvi
        >>> puck = pyqvi.models.FrictionalContact.from_global(2 * np.eye(2), np.eye(2), [-4, 6], 0, [0.5])
        >>> pyqvi.solve(puck).body_velocities.round(6) + 0
        array([0., 2.])
        """
        problem = cls.__new__(cls)
        problem._bodies = bodies = Bodies(M, H, f)
        problem._take_contacts(bodies.H.shape[1], "H", mu, dimension, contacts)
        problem._w = problem._each_unknown(w, "w")
        problem.q = bodies.H.T @ bodies.solver()(bodies.f) + problem._w
        problem._compile()
        return problem

    def _take_contacts(
        self, n: int, source: str, mu: ArrayLike, dimension: int | None, contacts: Iterable[Hashable] | None
    ) -> None:
        given = as_real(mu, "mu")
        if dimension not in (None, 2, 3):
            raise ValueError(f"dimension must be 2 or 3, not {dimension!r}")
        self.size, self.dimension = n, int(dimension or (2 if given.ndim and n == 2 * given.size > 0 else 3))
        if n % self.dimension:
            raise ValueError(
                f"{source} has {n} columns, but needs {self.dimension} for each contact; a plane problem "
                "takes dimension=2, or one mu for each contact"
            )
        self.mu = as_vector(given, "mu", n // self.dimension)
        if n and self.mu.min() < 0:
            raise ValueError(f"mu[{self.mu.argmin()}] is {self.mu.min()}, but cannot be negative")
        self.contacts = None if contacts is None else tuple(contacts)
        if self.contacts is not None and not len(set(self.contacts)) == len(self.contacts) == len(self.mu):
            raise ValueError(f"contacts must hold {len(self.mu)} different keys, one for each contact")

    def _each_unknown(self, values: ArrayLike, name: str) -> Vector:
        is_by_contact = np.shape(values) == (len(self.mu), self.dimension)
        return as_vector(np.ravel(values) if is_by_contact else values, name, self.size)

    def _compile(self) -> None:
        """Hand the data to the core, which knows three dimensions only."""
        d, bodies = self.dimension, self._bodies
        if d == 3 and bodies is None:
            self._delassus = Delassus(self._matrix, self.q, self.mu, d)
            return
        from scipy.sparse import block_array, csr_array, diags_array

        lift, blocks, responses = self._lift(), None, None
        if bodies is None:
            K = lift @ self._matrix.export() @ lift.T
            diagonal = K.diagonal().reshape(-1, 3)
        else:
            H, empty = bodies.H @ lift.T, csr_array((lift.shape[0],) * 2)
            K, blocks = block_array([[empty, H.T], [-H, bodies.M]]), bodies.own_blocks(H, bodies.solver())
            diagonal = blocks.diagonal(0, 1, 2)
            kept = np.flatnonzero((np.arange(K.shape[0]) % 3 < d) | (np.arange(K.shape[0]) >= lift.shape[0]))
            self._saddle = Matrix(K if d == 3 else csr_array(K)[kept][:, kept], "M")
            if bodies.inverse is not None:
                responses = Matrix(block_array([[empty, (bodies.inverse @ H).T]]), "H")
        if d == 2:
            third = np.zeros(K.shape[0])
            third[2 : lift.shape[0] : 3] = diagonal.sum(axis=1) / 2
            K = K + diags_array(third)
        self._delassus = Delassus(Matrix(K, "W"), lift @ self.q, self.mu, d, blocks, responses)

    def _lift(self) -> MatrixLike:
        """Return the matrix that puts the unknowns in their places among three for each contact."""
        places = np.flatnonzero(np.arange(3 * len(self.mu)) % 3 < self.dimension)
        return matrices.sparse(matrices.selection(places, 3 * len(self.mu))).T

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_delassus", "_saddle")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self._bodies is not None and "_w" not in state:  # versions up to 0.2 stored only q
            self._w = self.q - self._bodies.H.T @ self._bodies.solver()(self._bodies.f)
        self._compile()

    def _changed(self, q: ArrayLike | None, M: MatrixLike) -> None:
        if self._bodies is not None:
            raise TypeError("a FrictionalContact in global form has no W and q to change: pass a new problem")
        W, q = self._matrix.export() if M is None else M, self.q if q is None else q
        vars(self).update(
            vars(FrictionalContact(W, q, self.mu, dimension=self.dimension, contacts=self.contacts))
        )

    def _carried(self, before: Problem, x: Vector) -> Vector | None:
        """Give each contact its last reaction: by its key, or else by its place. A new one starts open."""
        if not isinstance(before, FrictionalContact) or before.dimension != self.dimension:
            return None
        count, old = len(self.mu), np.append(x, np.zeros(self.dimension)).reshape(-1, self.dimension)
        if self.contacts is None or before.contacts is None:
            return old[np.minimum(np.arange(count), len(before.mu))].ravel()
        place = {key: i for i, key in enumerate(before.contacts)}
        return old[np.fromiter((place.get(key, -1) for key in self.contacts), np.intp, count)].ravel()

    def _operator(self, n: int) -> Operator:
        if self._bodies is None:
            return AffineOperator(self._matrix, self.q)
        return BodyOperator(self._bodies, self._w)

    def _assess(self, operator: Operator, point: Vector) -> Assessment:
        u = operator(point)
        return u, self._delassus.assess(point, u)[0], None

    def _measure(
        self, operator: Operator, point: Vector, fun: Any, standard: Standard, goal: float
    ) -> Measure:
        if not isinstance(operator, BodyOperator):
            return local_measure(self._delassus, self.dimension, self._matrix, self.q, point, standard)
        bodies, v = operator.bodies, operator.body_velocities(point)
        return global_measure(
            self._delassus, self.dimension, bodies, self._saddle, self._w, point, v, standard
        )

    def _label(self, index: int) -> str:
        return f"contact {index}" + ("" if self.contacts is None else f" ({self.contacts[index]!r})")

    def _report(self, result: Result, errors: Vector, operator: Operator) -> Result:
        r, u, shape = result.x, result.fun, (len(self.mu), self.dimension)
        return ContactResult(
            **vars(result),
            reactions=r.reshape(shape),
            velocities=u.reshape(shape),
            states=_STATES[self._delassus.assess(r, u)[1]],
            body_velocities=operator.body_velocities(r) if isinstance(operator, BodyOperator) else None,
        )

    def __repr__(self) -> str:
        return f"<FrictionalContact with {len(self.mu)} contacts in {self.dimension} dimensions>"


class BodyOperator(CallbackOperator):
    """r -> u, through the bodies' velocities."""

    def __init__(self, bodies: Bodies, w: Vector) -> None:
        self.bodies, self.solve = bodies, (solve := bodies.solver())
        super().__init__(lambda r: bodies.H.T @ solve(bodies.H @ r + bodies.f) + w, None, (), len(w), len(w))

    def body_velocities(self, r: Vector) -> Vector:
        return self.solve(self.bodies.H @ r + self.bodies.f)
