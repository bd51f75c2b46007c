"""Bad input raises an error that names the argument and the index."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from pyqvi import LCP, MCP, NCP, Equations, solve

EYE, Q, NAN, INF = np.eye(2), [-1.0, -1.0], np.nan, np.inf
GOOD = LCP(EYE, Q)


def F(x):
    return x**3 - 8


def damaged(kind, **parts):
    A = kind(np.array([[1.0, 2], [3, 4]]))
    for name, value in parts.items():
        setattr(A, name, np.array(value))
    return A


BAD_VALUES = [
    (lambda: LCP(np.ones((2, 3)), Q), r"M must be square.*\(2, 3\)"),
    (lambda: LCP(np.ones((2, 2, 2)), Q), r"M has shape \(2, 2, 2\)"),
    (lambda: LCP([[1, 2], [3]], Q), "M is not an array"),
    (lambda: LCP([[1, 2], [NAN, 4]], Q), r"M\[1, 0\] is NaN"),
    (lambda: LCP(sp.csc_array([[0, INF], [0, 4]]), Q), r"M\[0, 1\] is inf"),
    (lambda: LCP(EYE, [1, 2, 3]), "q has length 3"),
    (lambda: LCP(EYE, [1]), "q has length 1"),
    (lambda: LCP(np.eye(4), EYE), r"q must be a vector.*\(2, 2\)"),
    (lambda: LCP(EYE, [1, NAN]), r"q\[1\] is NaN"),
    (lambda: LCP(EYE, [-INF, 1]), r"q\[0\] is -inf"),
    (lambda: LCP(EYE, np.ma.array([1, 2], mask=[0, 1])), r"q\[1\] is NaN"),
    (lambda: LCP(EYE, Q, lower=[0, NAN]), r"lower\[1\] is NaN"),
    (lambda: LCP(EYE, Q, upper=[1, 2, 3]), "upper has length 3"),
    (lambda: LCP(EYE, Q, names=["a"]), "names has length 1"),
    (lambda: MCP(F, [0, 2], [1, 1]), r"index 1: lower\[1\] = 2.0, upper\[1\] = 1.0"),
    (lambda: MCP(F, [0, INF], INF), "empty set at index 1"),
    (lambda: MCP(F, -INF, [-INF, 0]), "empty set at index 0"),
    (lambda: MCP(F, 1, 0), "empty set"),
    (lambda: MCP(F, [0, 0], [1, 1, 1]), "upper has length 3"),
    (lambda: NCP(F, jac_sparsity=np.ones((2, 3))), "jac_sparsity"),
    (lambda: NCP(F, jac=[[1, NAN], [0, 1]]), r"jac\[0, 1\] is NaN"),
    (lambda: solve(GOOD, [1, 2, 3]), "x0 has length 3"),
    (lambda: solve(NCP(F), [1, NAN]), r"x0\[1\] is NaN"),
    (lambda: solve(NCP(F), [INF, 1]), r"x0\[0\] is inf"),
    (lambda: solve(LCP(EYE, [1, 1]), EYE), "x0 must be a vector"),
    (lambda: solve(NCP(F)), "x0 is needed"),
    (lambda: solve(NCP(lambda x: x[:1]), [1, 1]), r"F returned shape \(1,\).*length 2"),
    (lambda: solve(NCP(lambda x: 1.0), [1, 1]), r"F returned shape \(\)"),
    (lambda: solve(NCP(lambda x: EYE), np.ones(4)), r"F returned shape \(2, 2\)"),
    (lambda: solve(NCP(F, jac=lambda x: np.eye(3)), [1, 1]), r"jac has shape \(3, 3\).*\(2, 2\)"),
    (lambda: solve(NCP(F, jac=lambda x: 3 * x**2), [1, 1]), r"jac has shape \(2,\)"),
    (lambda: solve(NCP(F, jac=lambda x: sp.identity(3)), [1, 1]), r"jac has shape \(3, 3\)"),
    (lambda: solve(GOOD, method="simplex"), "unknown method 'simplex'.*'auto'.*'lemke'"),
    (lambda: solve(NCP(F), [1], method="lemke"), "'lemke' does not fit this NCP.*'auto'"),
    (lambda: solve(GOOD, tol=-1), "tol"),
    (lambda: solve(GOOD, tol=NAN), "tol"),
    (lambda: solve(GOOD, maxiter=-1), "maxiter"),
    (lambda: solve(GOOD, time_limit=-1), "time_limit"),
    (lambda: solve(GOOD, time_limit=NAN), "time_limit"),
]
BAD_TYPES = [
    (lambda: LCP(EYE * 1j, Q), "M must hold real numbers"),
    (lambda: LCP(sp.csr_array(EYE * 1j), Q), "M must hold real numbers"),
    (lambda: LCP(None, Q), "M must hold real numbers"),
    (lambda: LCP(F, Q), "M must hold real numbers"),
    (lambda: LCP(EYE, [1, 1j]), "q must hold real numbers"),
    (lambda: LCP(EYE, ["1", "2"]), "q must hold real numbers"),
    (lambda: LCP(EYE, {"a": 1}), "q must hold real numbers"),
    (lambda: LCP(EYE, 10**400), "q must hold real numbers"),
    (lambda: LCP(EYE, Q, lower="0"), "lower must hold real numbers"),
    (lambda: LCP(EYE, Q, names="ab"), "names"),
    (lambda: LCP(EYE, Q, names=2), "names"),
    (lambda: NCP(EYE), "F must be callable"),
    (lambda: solve(NCP(F, jac=True), [1, 1]), "must return a pair"),
    (lambda: NCP(F, jac="2-point"), "jac must be"),
    (lambda: NCP(F, jac_sparsity=LinearOperator((2, 2), F)), "jac_sparsity"),
    (lambda: solve(GOOD, [1j, 0]), "x0 must hold real numbers"),
    (lambda: solve(NCP(lambda x: None), [1]), "F returned.*None"),
    (lambda: solve(NCP(lambda x: x + 1j), [1]), "F returned.*complex"),
    (lambda: solve(NCP(F, jac=lambda x: None), [1]), "jac.*None"),
    (lambda: solve(NCP(F, jac=lambda x: EYE * 1j), [1, 1]), "jac.*complex"),
    (lambda: solve(F, [1]), "problem must be"),
    (lambda: solve(GOOD, method=3), "method must be"),
    (lambda: solve(GOOD, tol="small"), "tol"),
    (lambda: solve(GOOD, maxiter=2.5), "maxiter"),
    (lambda: solve(GOOD, callback=3), "callback"),
]
MALFORMED = {
    "column too large": damaged(sp.csr_array, indices=[0, 1, 0, 2]),
    "column negative": damaged(sp.csr_array, indices=[0, 1, -1, 1]),
    "column beyond 32 bits": damaged(sp.csr_array, indices=[0, 1, 0, 2**32 + 1]),
    "indptr short": damaged(sp.csr_array, indptr=[0, 2]),
    "indptr falls": damaged(sp.csr_array, indptr=[0, 4, 2]),
    "indptr too far": damaged(sp.csr_array, indptr=[0, 2, 10**8]),
    "indptr starts late": damaged(sp.csr_array, indptr=[1, 2, 4]),
    "data short": damaged(sp.csr_array, data=[1.0]),
    "CSC row too large": damaged(sp.csc_array, indices=[0, 1, 0, 10**8]),
    "CSC indptr too far": damaged(sp.csc_array, indptr=[0, 10**8, 4]),
    "CSC indptr too far with no entries": damaged(sp.csc_array, indptr=[0, 10**8, 0]),
    "BSR column too large": damaged(sp.bsr_array, indices=[10**8]),
    "COO row too large": damaged(sp.coo_array, row=[0, 0, 1, 10**8]),
    "COO data short": damaged(sp.coo_array, data=[1.0]),
    "DIA offsets long": damaged(sp.dia_array, offsets=np.arange(-1, 9, dtype=np.intc)),
    "LIL data long": damaged(sp.lil_array, data=np.array([[1.0] * 10**4, [1.0]], object)),
}


@pytest.mark.parametrize("call, words", BAD_VALUES, ids=[words for _, words in BAD_VALUES])
def test_a_bad_value(call, words):
    with pytest.raises(ValueError, match=words):
        call()


@pytest.mark.parametrize("call, words", BAD_TYPES, ids=[words for _, words in BAD_TYPES])
def test_a_bad_type(call, words):
    with pytest.raises(TypeError, match=words):
        call()


@pytest.mark.parametrize("fault", MALFORMED)
def test_a_malformed_sparse_matrix(fault):
    with pytest.raises(ValueError, match="^M .*sparse"):
        LCP(MALFORMED[fault], Q)
    with pytest.raises(ValueError, match="^jac .*sparse"):
        solve(NCP(F, jac=lambda x: MALFORMED[fault]), [1, 1])


@pytest.mark.parametrize("size", [0, 1, 3, 10**5])
@pytest.mark.parametrize("culprit", ["F", "jac"])
def test_a_callable_whose_output_changes_size(culprit, size):
    def changing(x):
        return F(x) if x[0] == 1 or culprit != "F" else np.ones(size)

    def jac(x):
        return np.diag(3 * x**2) if x[0] == 1 or culprit != "jac" else sp.csr_array((size, size))

    with pytest.raises(ValueError, match=f"^{culprit} .*shape"):
        solve(Equations(changing, jac=jac), [1, 1])


def test_a_linear_operator_that_returns_the_wrong_size():
    class Wrong:
        shape, dtype = (2, 2), float

        def matvec(self, x):
            return np.ones(3)

    with pytest.raises(ValueError, match="LinearOperator.*length 2"):
        solve(LCP(Wrong(), Q))
