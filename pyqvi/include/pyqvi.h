/* pyqvi for C and C++ extension modules, and for programs that embed Python.
 *
 * Put pyqvi.get_include() on the include path; there is nothing to link. Call pyqvi_import() once, with the
 * GIL, in each source file that uses the functions. After that they may be called with or without the GIL.
 *
 * Vectors hold n doubles, and matrices are row-major. No pointer may be NULL unless that is said.
 * A return value of -1 or NULL means that a Python exception has been set. */
#ifndef PYQVI_H
#define PYQVI_H

#include <Python.h>
#include <stddef.h>
#include <string.h>

/* What the solvers return: the values of pyqvi.Status. */
enum {
    PYQVI_SOLVED = 0,
    PYQVI_ITERATION_LIMIT = 1,
    PYQVI_STALLED = 3,
    PYQVI_INFEASIBLE = 4,       /* only with a checked proof */
    PYQVI_EVALUATION_ERROR = 6, /* the data hold a NaN or an infinity */
    PYQVI_ALMOST_SOLVED = 8     /* x is right to rounding, which leaves a residual above tol */
};

/* Make and free a workspace for dense LCPs of order n. It serves one thread at a time. */
static void *(*pyqvi_lcp_new)(ptrdiff_t n);
static void (*pyqvi_lcp_free)(void *workspace);

/* Solve the LCP of M x + q by active-set Newton and then Lemke's method, and return a status.
 * x holds the start, and receives the solution or the best point. NULL for lower means zeros, and for upper
 * no bounds. residual may be NULL; it receives the largest entry of |clip(M x + q, x - upper, x - lower)|,
 * which is at most tol if the status is PYQVI_SOLVED. As in Python, each row must then also hold relative to
 * its own terms, and x must not have run off. */
static int (*pyqvi_lcp_solve)(void *workspace, const double *M, const double *q, const double *lower,
                              const double *upper, double tol, double *x, double *residual);

/* Fischer's function on a box, whose bounds may be infinite. On [0, inf) it is
 * phi = x + F - sqrt(x^2 + F^2 + 2 mu), with mu >= 0. Its Jacobian is diag(da) + diag(db) F'(x).
 * The outputs must not overlap the inputs. */
static void (*pyqvi_fischer)(ptrdiff_t n, const double *x, const double *F, const double *lower,
                             const double *upper, double mu, double *phi, double *da, double *db);

/* Put the point of a set that is nearest to z into out, which may be z. The set must not be empty. */
static void (*pyqvi_project_box)(ptrdiff_t n, const double *z, const double *lower, const double *upper,
                                 double *out);
/* |y - center| <= radius */
static void (*pyqvi_project_ball)(ptrdiff_t n, const double *z, const double *center, double radius,
                                  double *out);
/* a . y <= b */
static void (*pyqvi_project_half_space)(ptrdiff_t n, const double *z, const double *a, double b, double *out);
/* y >= 0 with the sum total */
static void (*pyqvi_project_simplex)(ptrdiff_t n, const double *z, double total, double *out);
/* |y[1:]| <= y[0] */
static void (*pyqvi_project_cone)(ptrdiff_t n, const double *z, double *out);

/* Put a matrix times x into out and return 0. Any other value ends the solve with a RuntimeError. */
typedef int (*pyqvi_product)(ptrdiff_t n, const double *x, double *out, void *user_data);

/* Improve x by GMRES until |b - A x| <= rtol |b|, with at most maxiter iterations in all and a restart after
 * every `restart`, and return a status. The preconditioner approximates the inverse of A, and may be NULL.
 * Both are called without the GIL. residual may be NULL; it receives |b - A x|. */
static int (*pyqvi_gmres)(ptrdiff_t n, pyqvi_product product, pyqvi_product preconditioner, void *user_data,
                          const double *b, double rtol, ptrdiff_t restart, ptrdiff_t maxiter, double *x,
                          double *residual);

/* Import pyqvi and find the functions above. Return 0 or -1. */
static inline int pyqvi_import(void) {
    struct {
        const char *name;
        void *pointer;
    } entries[] = {
        {"lcp_new", &pyqvi_lcp_new},
        {"lcp_free", &pyqvi_lcp_free},
        {"lcp_solve", &pyqvi_lcp_solve},
        {"fischer", &pyqvi_fischer},
        {"project_box", &pyqvi_project_box},
        {"project_ball", &pyqvi_project_ball},
        {"project_half_space", &pyqvi_project_half_space},
        {"project_simplex", &pyqvi_project_simplex},
        {"project_cone", &pyqvi_project_cone},
        {"gmres", &pyqvi_gmres},
    };
    PyObject *module = PyImport_ImportModule("pyqvi.capi");
    PyObject *table = module ? PyObject_GetAttrString(module, "__pyx_capi__") : NULL;
    int failed = table == NULL;
    for (size_t i = 0; !failed && i < sizeof entries / sizeof *entries; i++) {
        PyObject *capsule = PyMapping_GetItemString(table, entries[i].name);
        void *function = capsule ? PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule)) : NULL;
        Py_XDECREF(capsule);
        memcpy(entries[i].pointer, &function, sizeof function);
        failed = function == NULL;
    }
    Py_XDECREF(table);
    Py_XDECREF(module);
    return failed ? -1 : 0;
}

#endif
