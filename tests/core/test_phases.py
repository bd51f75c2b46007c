"""The phases of block pivoting, one iteration at a time and with no other method to fall back on."""

from itertools import groupby
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from lcp_tools import lcp_residual
from planted import gram, laplacian, tent
from scipy.linalg import block_diag

from pyqvi import LCP
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Outcome, Progress
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.functions.operator import AffineOperator
from pyqvi._core.lcp.strategy import PivotingStrategy


def trace(problem, start=0.0, tol=1e-8, pivots_only=False):
    """Return the course of a solve. `steps` has the phase of each iteration, and `phases` omits repeats."""
    system = BoxSystem(AffineOperator(Matrix(problem.M), problem.q), problem.lower, problem.upper)
    progress, outcome, steps = Progress(), Outcome.RUNNING, []
    stepper = PivotingStrategy(system, np.full(problem.size, start, float), progress, pivots_only)
    stepper.tol = tol
    while outcome == Outcome.RUNNING:
        assert progress.nit < 200
        outcome = stepper.advance(progress, 1)
        if progress.nit > len(steps):
            steps.append(stepper.last_phase)
    return SimpleNamespace(
        outcome=Outcome(outcome),
        reason=stepper.reason,
        steps=steps,
        phases=[phase for phase, _ in groupby(steps)],
        factorizations=system.factorizations,
        x=stepper.point,
    )


def solved(problem, tol=1e-8, **options):
    """Return the course of a solve whose answer has been checked."""
    course = trace(problem, tol=tol, **options)
    assert course.outcome is Outcome.CONVERGED and lcp_residual(problem, course.x) <= tol
    return course


def definite(n):
    rng = np.random.default_rng(0)
    return LCP(gram(rng, n, 2 * n) / n, rng.standard_normal(n))


def test_a_small_dense_problem_takes_one_iteration_of_single_pivots():
    assert solved(definite(10), 1e-12).steps == ["single pivots"]


def test_a_start_at_the_solution_takes_no_iteration():
    problem = definite(150)
    again = solved(problem, start=solved(problem).x)
    assert again.steps == [] and again.factorizations == 0


def test_sweeps_alone_solve_a_large_well_conditioned_problem():
    q = np.random.default_rng(1).standard_normal(3600)
    course = solved(LCP(laplacian(60) / 3600 + 4 * sp.eye(3600), q))
    assert course.phases == ["sweeps"] and course.factorizations == 0


def test_sweeps_find_the_active_set_and_save_pivots():
    problem = definite(150)
    course, plain = solved(problem), solved(problem, pivots_only=True)
    assert course.phases == ["sweeps", "block pivot"] and plain.phases == ["block pivot"]
    assert course.steps.count("block pivot") <= 2 < len(plain.steps)
    assert lcp_residual(problem, course.x) < 1e-13  # a cheap pivot ends on the exact solution


def test_a_coarse_mesh_needs_no_penalty():
    assert solved(tent(75)).phases == ["sweeps", "block pivot"]


def test_a_fine_mesh_goes_from_sweeps_to_the_penalty_and_back_before_it_pivots():
    phases = solved(tent(150)).phases
    assert phases[:4] == ["sweeps", "penalty step", "sweeps", "block pivot"]
    assert phases.count("penalty step") == 1


def test_factorisations_hardly_grow_with_the_grid():
    """Plain pivots move the free boundary by one layer each, so their number would double."""
    coarse, fine = (solved(tent(m)).factorizations for m in (150, 300))
    assert 0 < coarse <= 12 and fine <= coarse + 3


@pytest.mark.parametrize("m", [500, 5000])
def test_a_free_boundary_that_creeps_along_a_band_gets_the_penalty(m):
    course = solved(tent(m, 1), 1e-7)
    assert course.phases == ["sweeps", "block pivot", "penalty step", "block pivot"]
    assert course.steps.count("block pivot") <= 10
    assert trace(tent(m, 1), tol=1e-7, pivots_only=True).outcome is Outcome.STALLED


@pytest.mark.parametrize("seed", [52, 67, 79, 82])
def test_damping_rescues_pivots_that_cycle(seed):
    rng = np.random.default_rng(seed)
    M, q = gram(rng, 12, 6) + 1e-3 * np.eye(12), rng.standard_normal(12)
    free, guesses = q < 0, []
    while free.tolist() not in guesses:  # plain block pivots
        guesses.append(free.tolist())
        x = np.zeros(12)
        x[free] = np.linalg.solve(M[free][:, free], -q[free])
        free = np.where(free, x >= 0, M @ x + q < 0)
    assert free.tolist() != guesses[-1]  # they have come round, and not to rest
    assert solved(LCP(M, q), pivots_only=True).phases == ["block pivot"]


def test_damping_rescues_a_singular_block():
    """Both unknowns are free in the first guess, and M has rank one."""
    assert solved(LCP([[1, 1], [1, 1]], [-1, -1]), pivots_only=True).phases == ["block pivot"]


@pytest.mark.parametrize("M, q", [([[1, -1], [-1, 1]], [-2, 1]), ([[-1]], [-1]), ([[0]], [-1])])
def test_it_soon_gives_up_on_a_problem_without_a_solution(M, q):
    problem = LCP(M, q)
    course = trace(problem)
    assert course.outcome is Outcome.STALLED and "does not settle" in course.reason
    assert len(course.steps) < 20 and lcp_residual(problem, course.x) >= 0.5 - 1e-9


def test_it_gives_up_on_a_block_that_is_singular_with_damping_too():
    """The first damping adds a hundredth of the diagonal, which makes the second block singular."""
    problem = LCP(block_diag([[1, 1], [1, 1]], [[1, 1.01], [1.01, 1]]), -np.ones(4))
    course = trace(problem, pivots_only=True)
    assert course.outcome is Outcome.STALLED and "singular" in course.reason
    assert course.steps == [] and lcp_residual(problem, course.x) == 1


def test_a_tolerance_below_rounding_ends_at_the_solution():
    problem = tent(40)
    course = trace(problem, tol=1e-16)
    assert course.outcome is Outcome.STALLED and course.steps.count("block pivot") < 10
    assert lcp_residual(problem, course.x) < 1e-10


def test_an_overflow_at_the_start_is_named():
    course = trace(LCP([[1e308]], [1e308], lower=10))
    assert course.outcome is Outcome.UNDEFINED and "not finite" in course.reason
