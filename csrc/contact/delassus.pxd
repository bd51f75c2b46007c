from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.contact.coulomb cimport Contact, Triples


cdef class Delassus(Workspace):
    cdef Py_ssize_t m, size, dimension  # the contacts, the length of z, and the user's numbers for a contact
    cdef Matrix K
    cdef Triples rows, responses
    cdef Contact* contacts
    cdef double* scales  # the user's z is ours times these, and our equations are the user's times these
    cdef double* q
    cdef double unit  # of the reactions, so that the largest entry of our q is 1
    cdef double q_size  # the norm of the user's q

    cdef Triples gather(self, Matrix A, bint has_own_block, const double* column_scales) except *
    cdef void read_contact(self, Py_ssize_t i, const double* block, double mu) noexcept
