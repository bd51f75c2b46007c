from pyqvi._core.linalg.user_solver cimport CustomSolver
from pyqvi._core.linalg.direct cimport BandSolver, DenseSolver, LinearSolver
from pyqvi._core.linalg.krylov cimport GMRES, LinearMap
from pyqvi._core.linalg.static_solver cimport StaticSolver
from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.base.stepper cimport Clock
from pyqvi._core.box.box_system cimport BoxSystem
from pyqvi._core.base.workspace cimport Workspace


cdef class NewtonMap(LinearMap):
    cdef Matrix J
    cdef const double* da
    cdef const double* db
    cdef double* scaled

    cdef void use_diagonals(self, const double* da, const double* db) noexcept nogil
    cdef bint apply_transposed(self, const double* x, double* out) except -1 nogil


cdef class NewtonSystem(Workspace):
    cdef BoxSystem system
    cdef Clock clock
    cdef Matrix J
    cdef Py_ssize_t n
    cdef bint exact  # never solve iteratively where a factorisation is possible
    cdef bint has_factors  # whether the solver in use has factorised the last matrix
    cdef double* da
    cdef double* db
    cdef double* packed
    cdef double* product
    cdef Py_ssize_t count  # of the free rows, ...
    cdef int* free  # ... which these are
    cdef int* place  # of each row among the free ones, or -1
    cdef Matrix reduced
    cdef Py_ssize_t capacity
    cdef LinearSolver solver  # the one in use, of those below
    cdef DenseSolver dense
    cdef BandSolver band
    cdef StaticSolver static
    cdef LinearSolver sparse  # that one, or one that iterates before it
    cdef double* shift  # da / db, for the free rows of a sparse J
    cdef CustomSolver custom  # the only one, if the user gave it
    cdef NewtonMap map
    cdef GMRES gmres

    cdef bint factor(self, Matrix J, const double* da, const double* db) except -1 nogil
    cdef bint solve(self, const double* rhs, double* out, double rtol) except -1 nogil
    cdef bint is_nearly_singular(self, double* work) except -1 nogil
    cdef void forget(self) noexcept nogil
    cdef int assemble_dense(self) except -1 nogil
    cdef int assemble_sparse(self) except -1 nogil
    cdef int choose_solver(self) except -1 nogil
    cdef bint solve_by_products(self, const double* rhs, double* out, double rtol) except -1 nogil
