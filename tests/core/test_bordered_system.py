"""The bordered update, against NumPy's dense solver. The count of factorisations shows when it was used."""

import numpy as np
import pytest
import scipy.sparse as sp
from planted import gram

from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Clock
from pyqvi._core.box.bordered_system import BorderedSystem
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.functions.operator import AffineOperator

N = 200


class Pivots:
    """A system whose even unknowns start free. Each solve is checked."""

    def __init__(self, J):
        self.rng, self.matrix = np.random.default_rng(1), Matrix(J)
        self.J, self.free = self.matrix.toarray(), np.arange(N) % 2 == 0
        self.shift, self.weight = self.rng.random(N), self.rng.uniform(0.5, 2, N)
        self.box = BoxSystem(AffineOperator(self.matrix, np.zeros(N)), np.zeros(N), np.ones(N))
        self.system = BorderedSystem(self.box, Clock())
        assert self.flip([]) == 1

    def diagonals(self):
        return np.where(self.free, self.shift, 2.0), self.free * self.weight

    def flip(self, unknowns):
        """Move these to the other side and solve. Return the number of factorisations so far."""
        self.free[list(unknowns)] ^= True
        (da, db), rhs = self.diagonals(), self.rng.standard_normal((2, N))
        found = self.system(self.matrix, da, db, rhs[0]), self.system.solve_again(rhs[1])
        expected = np.linalg.solve(np.diag(da) + db[:, None] * self.J, rhs.T).T
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9 * np.abs(expected).max())
        return self.box.factorizations


@pytest.fixture(params=["definite", "general"])
def pivots(request):
    rng = np.random.default_rng(0)
    return Pivots(gram(rng, N, N) if request.param == "definite" else rng.standard_normal((N, N)))


@pytest.mark.parametrize("unknowns", [[1], [0], [1, 3, 199], [0, 2, 198], [4, 5, 6, 7]])
def test_a_few_changes_need_no_factorisation(pivots, unknowns):
    assert pivots.flip(unknowns) == 1


def test_unknowns_that_return_give_up_their_borders(pivots):
    for first in range(60):  # far more changes than there is room for, but only six at a time
        assert pivots.flip([first] if first < 6 else [first - 6, first]) == 1
    assert pivots.flip(range(54, 60)) == 1


def test_borders_that_pile_up_lead_to_a_new_base(pivots):
    counts = [pivots.flip(range(first, first + 4)) for first in range(0, 40, 4)]
    assert counts == sorted(counts)
    assert (counts[2], counts[-1]) == (1, 2)


def test_many_changes_at_once_are_factorised(pivots):
    assert pivots.flip(range(20)) == 2
    assert pivots.flip([50, 51]) == 2


def test_a_new_diagonal_is_factorised(pivots):
    pivots.flip([1, 2])
    pivots.shift[10] += 1
    assert pivots.flip([]) == 2


def test_a_sparse_matrix_is_always_factorised():
    assert Pivots(sp.diags([-1.0, 3, -1], [-1, 0, 1], shape=(N, N))).flip([1]) == 2


def test_a_singular_border_is_reported():
    J = np.random.default_rng(0).standard_normal((N, N))
    J[1] = 0
    pivots = Pivots(J)
    pivots.free[1], pivots.shift[1] = True, 0
    assert pivots.system(pivots.matrix, *pivots.diagonals(), np.ones(N)) is None
    pivots.flip([1, 3])
