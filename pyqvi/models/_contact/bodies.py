"""The global form of a contact problem, M v = H r + f, without the product W = H' inv(M) H."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._core.base.arrays import as_vector
from pyqvi._core.base.matrix import Matrix
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi._support.matrices import sparse

_LARGEST_BODY = 200  # degrees of freedom; up to here the inverse of a body's block is stored. By trial.
_BATCH = 2**22  # numbers in the right sides of one solve, for the diagonal of W
_SINGULAR = "M is singular, but must be positive definite"


class Bodies:
    """Checked data. `inverse` is that of M if it has only small blocks, as for rigid bodies, or None."""

    def __init__(self, M: MatrixLike, H: MatrixLike, f: ArrayLike) -> None:
        self.M, self.H = entries_of(M, "M"), entries_of(H, "H")
        size = self.M.shape[0]
        if self.M.shape[1] != size:
            raise ValueError(f"M must be square, but has shape {self.M.shape}")
        if self.H.shape[0] != size:
            raise ValueError(f"H has shape {self.H.shape}, but must have a row for each of M's {size}")
        for i in np.flatnonzero(~(self.M.diagonal() > 0)):
            raise ValueError(f"M[{i}, {i}] is {self.M[i, i]}, but M must be positive definite")
        self.f, self.inverse = as_vector(f, "f", size), _block_inverse(self.M)

    def solver(self) -> Callable[[Any], Any]:
        """Return the function b -> inv(M) b, for one thread."""
        from scipy.sparse.linalg import splu

        if self.inverse is not None:
            return self.inverse.__matmul__
        try:
            return splu(self.M.tocsc(), permc_spec="MMD_AT_PLUS_A").solve
        except RuntimeError:
            raise ValueError(_SINGULAR) from None

    def speeds(self, forces: Vector) -> Vector:
        """Return the speeds at the contacts that forces of these sizes cause, by the diagonal of M."""
        H = self.H
        terms = abs(H.data) * (forces / self.M.diagonal()).repeat(np.diff(H.indptr))
        return np.bincount(H.indices, terms, H.shape[1]).astype(float, copy=False)

    def mobilities(self, dimension: int) -> Vector:
        """Return the velocity that a unit reaction causes at each contact, by the diagonal of M."""
        H = self.H
        terms = H.data**2 / self.M.diagonal().repeat(np.diff(H.indptr))
        return np.bincount(H.indices // dimension, terms, H.shape[1] // dimension) / dimension

    def largest_in_group(self, values: Vector, dimension: int) -> Vector:
        """Return for each contact the largest of the values at the contacts that bodies connect it to."""
        from scipy.sparse import block_array, csr_array
        from scipy.sparse.csgraph import connected_components

        H, count = self.H, self.H.shape[1] // dimension
        touches = csr_array((np.ones(H.nnz), H.indices // dimension, H.indptr.copy()), (H.shape[0], count))
        graph = block_array([[None, touches.T], [touches, self.M]])
        groups, group = connected_components(graph, directed=False)
        largest = np.zeros(groups)
        np.maximum.at(largest, group[:count].repeat(dimension), values)
        return largest[group[:count]]

    def own_blocks(self, H: MatrixLike, solve: Callable[[Any], Any]) -> Vector:
        """Return the diagonal blocks of H' inv(M) H, for an H with three columns a contact."""
        H, blocks = H.tocsc(), np.empty((H.shape[1] // 3, 3, 3))
        width = len(blocks) if self.inverse is not None else _BATCH // (3 * H.shape[0])
        for first in range(0, len(blocks), width := max(width, 1)):
            part = H[:, 3 * first : 3 * (first + width)]
            moved = solve(part if self.inverse is not None else part.toarray())
            for a, b in np.ndindex(3, 3):
                blocks[first : first + width, a, b] = part[:, a::3].multiply(moved[:, b::3]).sum(axis=0)
        return blocks


def entries_of(A: MatrixLike, name: str) -> MatrixLike:
    """Return a checked copy of a matrix, as a CSR array."""
    matrix = Matrix(A, name)
    if matrix.kind == "matrix-free":
        raise TypeError(f"{name} must be an array or a sparse matrix, not a LinearOperator")
    entries = sparse(matrix.export())
    entries.eliminate_zeros()
    return entries


def _block_inverse(M: MatrixLike) -> MatrixLike:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    body = connected_components(M, directed=False)[1]
    sizes, order = np.bincount(body), np.argsort(body, kind="stable")
    if sizes.max(initial=0) > _LARGEST_BODY:
        return None
    inverse = csr_array(M.shape)
    for size in np.unique(sizes):
        members = order[sizes[body[order]] == size].reshape(-1, size)
        rows, columns = (
            index.ravel() for index in np.broadcast_arrays(members[:, :, None], members[:, None])
        )
        try:
            blocks = np.linalg.inv(np.asarray(M[rows, columns]).reshape(-1, size, size))
        except np.linalg.LinAlgError:
            raise ValueError(_SINGULAR) from None
        inverse = inverse + csr_array((blocks.ravel(), (rows, columns)), M.shape)
    return inverse
