from numpy cimport ndarray


cdef ndarray new_vector(Py_ssize_t n)
cdef ndarray to_array(Py_ssize_t n, const double* values)
cdef double* data(object vector, Py_ssize_t n) except NULL
cpdef ndarray as_real(object value, str name)
cpdef ndarray as_vector(object value, str name, Py_ssize_t n=*, bint allow_infinite=*)
