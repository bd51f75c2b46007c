cdef extern from "contact/coulomb.h" nogil:
    ctypedef struct Triples:
        const int* starts
        const int* columns
        const double* values

    ctypedef struct Contact:
        double W[9]
        double mu, weight, normal, tangential

    double length_of(double a, double b)
    void contact_velocities(Py_ssize_t m, Triples rows, const double* q, const double* z, double* u)
    void respond(Triples responses, Py_ssize_t i, const double* r, double* z)
    void contact_sweep(
        Py_ssize_t m, Triples rows, Triples responses, const Contact* contacts, const double* q, double sigma,
        const double* center, double* z)
    double squared_gap(double mu, const double* s, const double* u)
    int alart_curnier(double mu, const double* z, double* out, double* B)
