"""The method of Levenberg and Marquardt in relative terms, for models whose unknowns differ in size.

At each iterate, every unknown is measured against its own size and every equation against the length of its
row of the Jacobian in those units. A step minimises |Phi + H d|^2 + damping |d|^2 there, for Fischer's
function Phi, and is projected onto the box. So it changes no unknown by many times its size unless the model
has earned that trust, and it passes where the Jacobian is singular and Newton's path ends. The damping is a
factor times |Phi|, which keeps the convergence quadratic, and the factor follows the ratio of the actual gain
to the predicted one (Fan, 2003). As the weights change, the test is against the worst of the last few
iterates, each weighed anew.

`BroydenMarquardt` spares differences: it updates the Jacobian by Broyden's formula in the same units, and
takes a new one only after poor steps, as Powell's hybrid method (1970) does.
"""

from libc.math cimport INFINITY, fabs, sqrt

from pyqvi._core.base cimport vectors
from pyqvi._core.base.matrix cimport DENSE, MATRIX_FREE, Matrix, row_start
from pyqvi._core.base.stepper cimport RAISED, RUNNING, STALLED, UNDEFINED, Clock, Outcome
from pyqvi._core.box.box_system cimport BoxSystem
from pyqvi._core.box.damped_system cimport DampedSystem
from pyqvi._core.box.merit cimport MeritLine
from pyqvi._core.box.reformulation cimport Fischer
from pyqvi._core.mcp.projected_stepper cimport ProjectedStepper

import numpy as np

# All of these were found by trial.
cdef double LEAST_SIZE = 0.5  # of an unknown, as a share of the change in it that matters to some equation
cdef double FIRST_FACTOR = 10  # short first steps mend each equation locally, before the model is trusted
cdef double LEAST_FACTOR = 1e-12, MOST_FACTOR = 1e12  # beyond these the damping, or the step, is lost
cdef double ACCEPTED = 1e-4, POOR = 0.25, GOOD = 0.75  # ratios of the actual gain to the predicted one
cdef double GROWTH = 2, SHRINKING = 2  # of the factor, after a poor step and after a good one
cdef Py_ssize_t MEMORY = 5  # iterates that the test looks back on
cdef double LEAST_GAIN = 0.5  # the steps together must lower the merit by this factor ...
cdef Py_ssize_t PATIENCE = 20  # ... within this many
cdef double FARTHEST = 1e8  # times its first size; relative steps soon take x to where F is only rounding

# With Broyden's updates the method comes first in "auto", and so is bolder. These too were found by trial.
cdef double SECANT_FIRST_FACTOR = 0.1, SECANT_SHRINKING = 4
cdef Py_ssize_t SECANT_PATIENCE = 15
cdef double FAILED = 0.1  # a step with a lower ratio has failed, and ...
cdef int MOST_FAILURES = 2  # ... this many in a row call for a new Jacobian


cdef class LevenbergMarquardt(ProjectedStepper):
    """The stepper. It works on a copy of the system, whose scales it sets."""

    cdef Matrix J
    cdef DampedSystem damped
    cdef double factor, shrinking
    cdef double first_size  # of the largest unknown
    cdef double level  # the product of the gains of all steps
    cdef double* sizes
    cdef double* work
    cdef double* past  # x and F of the last iterates
    cdef Py_ssize_t memory, patience, remembered

    def __init__(self, BoxSystem system not None, start, Clock clock not None):
        cdef BoxSystem own = BoxSystem(system.operator, *system.bounds)
        ones = np.ones(own.n)
        own.set_scales(ones, ones)
        ProjectedStepper.__init__(self, MeritLine(Fischer(own), True), start)
        self.line.reformulation.use_scales()
        self.J, self.damped, self.level = system.operator.J, DampedSystem(own, clock), 1
        self.factor, self.shrinking, self.memory, self.patience = FIRST_FACTOR, SHRINKING, MEMORY, PATIENCE
        self.sizes, self.work = self.doubles(own.n), self.doubles(3 * own.n)
        self.past = self.doubles(2 * MEMORY * own.n)
        vectors.fill(own.n, 1, self.sizes)

    cdef Outcome step(self) except RAISED nogil:
        cdef double ratio, reference
        if self.is_lost():
            return self.give_up(
                STALLED, "the merit function has stopped falling, or falls only as x runs off")
        cdef Outcome outcome = self.take_jacobian()
        if outcome != RUNNING:
            return outcome
        reference = self.weigh()
        while self.factor < MOST_FACTOR:
            self.progress.poll()
            if self.try_step(reference, &ratio):
                self.accept()
                return RUNNING
        return self.give_up(STALLED, "x is a local minimum of the merit function, but no solution")

    cdef bint is_lost(self) noexcept nogil:
        if self.first_size == 0 and self.remembered > 0:
            self.first_size = vectors.max_norm(self.size, self.sizes)
        if 0 < FARTHEST * self.first_size < vectors.max_norm(self.size, self.x):
            return True
        return self.is_idle(self.level, LEAST_GAIN, self.patience)

    cdef Outcome take_jacobian(self) except RAISED nogil:
        if not self.linearize():
            return self.give_up(UNDEFINED, "the Jacobian is undefined")
        if self.system.operator.J.storage == MATRIX_FREE:
            return self.give_up(STALLED, "the method needs the entries of the Jacobian")
        return RUNNING

    cdef double weigh(self) except -1 nogil:
        """Pose the least-squares problem in the units that suit x. Return the merit that a step must beat."""
        cdef Py_ssize_t i, n = self.size
        cdef double reference = 0
        cdef double* slot = self.past + 2 * n * (self.remembered % self.memory)
        find_scales(self.J, self.x, self.line.here.F, self.sizes, self.system.F_scale, self.work)
        for i in range(n):
            self.system.x_scale[i] = 1 / self.sizes[i]
        vectors.copy(n, self.x, slot)
        vectors.copy(n, self.line.here.F, slot + n)
        self.remembered += 1
        for i in range(min(self.remembered, self.memory)):
            slot = self.past + 2 * n * i
            self.line.reformulation.evaluate(slot, slot + n, self.work, self.work + n, self.work + 2 * n)
            reference = max(reference, vectors.dot(n, self.work, self.work) / 2)
        self.line.reformulate(&self.line.here)
        self.line.map.use_diagonals(self.line.here.da, self.line.here.db)
        self.damped.load(self.J, self.line.here.da, self.line.here.db, self.sizes)
        self.line.gradient(self.work)
        for i in range(n):
            if self.x[i] == (self.system.lower if self.work[i] > 0 else self.system.upper)[i]:
                self.damped.hold(i)
        return reference

    cdef bint try_step(self, double reference, double* ratio) except -1 nogil:
        """Evaluate the line's trial point, adapt the factor, and return whether the point is acceptable."""
        cdef Py_ssize_t i, n = self.size
        cdef double merit = self.line.here.merit, predicted = 0
        cdef double* direction = self.line.direction
        self.line.trial.merit = INFINITY
        if self.damped.solve(self.line.here.phi, self.factor * sqrt(2 * merit / n), direction):
            for i in range(n):
                direction[i] *= self.sizes[i]
            vectors.combine(n, 1, self.x, 1, direction, self.line.trial.x)
            vectors.clip(n, self.line.trial.x, self.system.lower, self.system.upper, self.line.trial.x)
            vectors.combine(n, 1, self.line.trial.x, -1, self.x, direction)
            self.line.map.apply(direction, self.work)
            predicted = (
                -vectors.dot(n, self.work, self.line.here.phi) - vectors.dot(n, self.work, self.work) / 2)
            if predicted > 0:
                self.line.evaluate(&self.line.trial)
        ratio[0] = (merit - self.line.trial.merit) / predicted if predicted > 0 else -INFINITY
        if ratio[0] > GOOD:
            self.factor = max(self.factor / self.shrinking, LEAST_FACTOR)
        elif not ratio[0] > POOR:
            self.factor *= GROWTH
        if not reference - self.line.trial.merit > ACCEPTED * predicted:
            return False
        self.level *= self.line.trial.merit / merit
        return True


cdef class BroydenMarquardt(LevenbergMarquardt):
    """The same with a dense Jacobian that is updated, and a monotone test."""

    cdef int failures
    cdef bint is_fresh  # whether the operator's Jacobian is that at x

    def __init__(self, BoxSystem system not None, start, Clock clock not None):
        LevenbergMarquardt.__init__(self, system, start, clock)
        self.J = self.line.map.J = Matrix.__new__(Matrix)
        self.J.reserve(DENSE, self.size, self.size, self.size * self.size)
        self.factor, self.shrinking = SECANT_FIRST_FACTOR, SECANT_SHRINKING
        self.memory, self.patience, self.failures = 1, SECANT_PATIENCE, MOST_FAILURES

    cdef Outcome step(self) except RAISED nogil:
        cdef double ratio
        cdef bint is_accepted
        cdef Outcome outcome
        if self.is_lost():
            return self.give_up(
                STALLED, "the merit function has stopped falling, or falls only as x runs off")
        while self.factor < MOST_FACTOR:
            self.progress.poll()
            if self.failures >= MOST_FAILURES:
                if not self.is_fresh:
                    outcome = self.take_jacobian()
                    if outcome != RUNNING:
                        return outcome
                self.system.operator.J.get_dense(self.J.values)
                self.is_fresh, self.failures = True, 0
            is_accepted = self.try_step(self.weigh(), &ratio)
            self.failures = 0 if ratio > FAILED else self.failures + 1
            if self.line.trial.merit < INFINITY:
                self.update()
            if is_accepted:
                self.is_fresh = False
                self.accept()
                return RUNNING
        return self.give_up(STALLED, "x is a local minimum of the merit function, but no solution")

    cdef int update(self) except -1 nogil:
        """Make the least change to J, in the units of the unknowns, by which it predicts the trial point."""
        cdef Py_ssize_t i, n = self.size
        cdef const double* step = self.line.direction
        cdef double* predicted = self.work
        cdef double* weighted = self.work + n
        self.J.multiply(step, predicted)
        for i in range(n):
            weighted[i] = step[i] / self.sizes[i] / self.sizes[i]
        cdef double length = vectors.dot(n, step, weighted)
        for i in range(n):
            vectors.axpy(
                n, (self.line.trial.F[i] - self.line.here.F[i] - predicted[i]) / length, weighted,
                self.J.values + i * n)
        if not vectors.all_finite(n * n, self.J.values):
            self.failures = MOST_FAILURES
        return 0


cdef void find_scales(
    Matrix J, const double* x, const double* F, double* sizes, double* weights, double* work
) noexcept nogil:
    """Find the size of each unknown and the weight of each equation. Where J says nothing, they stay.

    A size is |x_j|, or else a share of the least change that moves some F_i by its terms.
    """
    cdef Py_ssize_t i, j, k, first, last, n = J.rows
    cdef bint is_dense = J.storage == DENSE
    cdef double terms, length
    cdef double* influence = work
    vectors.fill(n, 0, influence)
    for i in range(n):
        first, last = row_start(J, i), row_start(J, i + 1)
        terms = fabs(F[i])
        for k in range(first, last):
            terms += fabs(J.values[k] * x[k - first if is_dense else J.indices[k]])
        for k in range(first, last if terms > 0 else first):
            j = k - first if is_dense else J.indices[k]
            influence[j] = max(influence[j], fabs(J.values[k]) / terms)
    for j in range(n):
        length = max(fabs(x[j]), LEAST_SIZE / influence[j] if influence[j] > 0 else 0)
        sizes[j] = length if 0 < 1 / length < INFINITY else sizes[j]
    for i in range(n):
        first, last = row_start(J, i), row_start(J, i + 1)
        for k in range(first, last):
            work[k - first] = J.values[k] * sizes[k - first if is_dense else J.indices[k]]
        length = vectors.norm(last - first, work)
        weights[i] = 1 / length if 0 < 1 / length < INFINITY else weights[i]
