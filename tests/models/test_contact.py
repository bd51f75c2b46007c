"""Frictional contact, judged by Coulomb's law written out in NumPy."""

import pickle
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import pyqvi
from pyqvi.models import FrictionalContact, read_fclib


def bodies(seed, contacts=12, d=3, coupled=False):
    """Return M, H, f, w and mu. There are more reactions than velocities, and one motion opens all."""
    rng, size = np.random.default_rng(seed), 210 if coupled else 18
    M = sp.diags_array(rng.uniform(1, 10, size))
    if coupled:
        M = M + sp.diags_array([np.full(size - 1, -0.4)] * 2, offsets=[-1, 1])
    H = rng.standard_normal((size, d * contacts)) * (rng.random((size, d * contacts)) < 0.4)
    H[0] = np.arange(d * contacts) % d == 0
    return M.tocsr(), H, rng.standard_normal(size) - 3 * np.eye(size)[0], 0, rng.uniform(0, 0.8, contacts)


def local(M, H, f, w, mu):
    return H.T @ np.linalg.solve(M.toarray(), H), H.T @ np.linalg.solve(M.toarray(), f) + w, mu


def assert_coulomb(result, W, q, mu, tol=1e-6):
    assert result.success, result.message
    r, u = result.x.reshape(len(mu), -1), (W @ result.x + q).reshape(len(mu), -1)
    friction, speed = np.linalg.norm(r[:, 1:], axis=1), np.linalg.norm(u[:, 1:], axis=1)
    assert_allclose(np.minimum(r[:, 0], u[:, 0]), 0, atol=tol)
    assert (friction <= mu * r[:, 0] + tol).all()
    assert_allclose(r[:, 1:] * speed[:, None], -(mu * r[:, 0])[:, None] * u[:, 1:], atol=tol)
    assert_allclose(result.velocities, u, atol=1e-10)
    assert_allclose(r[result.states == "open"], 0, atol=tol)
    assert_allclose(u[result.states == "stick"], 0, atol=tol)
    assert_allclose((friction - mu * r[:, 0])[result.states == "slide"], 0, atol=tol)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("seed", range(15))
def test_the_local_and_the_global_form_meet_coulombs_law(seed, d):
    data = M, H, f, _, _ = bodies(seed, d=d, coupled=seed % 5 == 0)
    W, q, mu = local(*data)
    assert_coulomb(pyqvi.solve(FrictionalContact(sp.csc_array(W) if seed % 2 else W, q, mu)), W, q, mu)
    result = pyqvi.solve(FrictionalContact.from_global(*data))
    assert_coulomb(result, W, q, mu)
    assert_allclose(M @ result.body_velocities, H @ result.x + f, atol=1e-10)


@pytest.mark.parametrize("method", ["gauss-seidel", "proximal-newton", "interior-point"])
@pytest.mark.parametrize("d", [2, 3])
def test_each_method_solves_alone(method, d):
    W, q, mu = local(*bodies(1, d=d))
    assert_coulomb(pyqvi.solve(FrictionalContact(W, q, mu), method=method), W, q, mu)


@pytest.mark.parametrize(("slope", "state"), [(0.4, "stick"), (0.5, "slide"), (2.0, "open")])
def test_a_block_slides_beyond_the_angle_of_friction(slope, state):
    result = pyqvi.solve(FrictionalContact(np.eye(2), [-np.cos(slope), np.sin(slope)], [0.5]))
    assert result.states.tolist() == [state]
    assert result.velocities[0, 1] == pytest.approx(max(np.sin(slope) - 0.5 * max(np.cos(slope), 0), 0))


def test_the_residual_is_the_natural_map_in_velocities():
    W, q, mu = local(*bodies(2))
    result = pyqvi.solve(FrictionalContact(W, q, mu), maxiter=1)
    s = result.reactions * W.diagonal().reshape(-1, 3).mean(axis=1, keepdims=True)
    U = (W @ result.x + q).reshape(-1, 3)
    U[:, 0] += mu * np.hypot(U[:, 1], U[:, 2])
    gaps = [a - pyqvi.sets.SecondOrderCone(m).project(a - b) for a, b, m in zip(s, U, mu, strict=True)]
    assert not result.success
    assert result.residual == pytest.approx(np.linalg.norm(gaps) / np.linalg.norm(q))


@pytest.mark.parametrize(("mass", "speed"), [(1e-12, 1), (1e12, 1e-9), (1, 1e9)])
def test_units_change_nothing(mass, speed):
    W, q, mu = local(*bodies(3))
    scaled = pyqvi.solve(FrictionalContact(W / mass, speed * q, mu))
    assert scaled.success
    assert_allclose(scaled.fun / speed, pyqvi.solve(FrictionalContact(W, q, mu)).fun, atol=1e-6)


def test_a_body_that_is_crushed_is_no_success():
    H = np.array([[1.0, 0, -1, 0], [0, 1, 0, 1]])
    result = pyqvi.solve(FrictionalContact(H.T @ H, [-1, 0, -1, 0], [0.3, 0.3], contacts=["floor", "lid"]))
    assert not result.success
    assert "'floor'" in result.message or "'lid'" in result.message


def test_a_solver_finds_the_contacts_of_the_last_step_by_their_keys():
    W, q, mu = local(*bodies(4))
    solver = pyqvi.Solver(FrictionalContact(W, q, mu, contacts=range(12)))
    first = solver.solve()
    order = np.random.default_rng(0).permutation(np.flatnonzero(first.states != "open"))
    rows = (3 * order[:, None] + np.arange(3)).ravel()
    second = solver.solve(
        problem=FrictionalContact(W[np.ix_(rows, rows)], q[rows], mu[order], contacts=order)
    )
    assert len(order) < 12
    assert second.nit <= 1 < first.nit
    assert_allclose(second.reactions, first.reactions[order], atol=1e-6)
    assert_coulomb(solver.solve(problem=FrictionalContact(W, 2 * q, mu, contacts=range(12))), W, 2 * q, mu)
    assert_coulomb(solver.solve(q=3 * q), W, 3 * q, mu)


def test_problems_and_results_pickle():
    data = bodies(5, d=2)
    for problem in FrictionalContact(*local(*data)), FrictionalContact.from_global(*data):
        result = pyqvi.solve(pickle.loads(pickle.dumps(problem)))
        assert_coulomb(pickle.loads(pickle.dumps(result)), *local(*data))


@pytest.mark.parametrize(
    ("build", "complaint"),
    [
        (lambda: FrictionalContact(np.eye(6), 1, [0.1, -0.2]), r"mu\[1\] is -0.2"),
        (lambda: FrictionalContact(np.ones((3, 6)), 1, 0.1), "W must be square"),
        (lambda: FrictionalContact(np.eye(4), 1, 0.1), "W has 4 columns"),
        (lambda: FrictionalContact(np.eye(3), [1, 2], 0.1), "q"),
        (lambda: FrictionalContact(np.eye(3), 1, [0.1] * 3), "mu"),
        (lambda: FrictionalContact(np.eye(3), [1, np.nan, 0], 0.1), r"q\[1\]"),
        (lambda: FrictionalContact(np.eye(6), 1, 0.1, contacts="aa"), "different keys"),
        (lambda: FrictionalContact.from_global(np.eye(2), np.eye(3), 0, 0, 0.1), "H has shape"),
        (lambda: FrictionalContact.from_global(np.ones((3, 3)), np.eye(3), 0, 0, 0.1), "M is singular"),
    ],
)
def test_bad_data_is_refused_by_name(build, complaint):
    with pytest.raises(ValueError, match=complaint):
        build()


def write_fclib(path, form, matrices, vectors, d=3):
    with pytest.importorskip("h5py").File(path, "w") as file:
        group = file.create_group("fclib_local" if "W" in matrices else "fclib_global")
        group["spacedim"] = [d]
        group.update({f"vectors/{name}": value for name, value in vectors.items()})
        for name, value in matrices.items():
            A = sp.coo_array(value).asformat(form)
            parts = (A.nnz, A.col, A.row) if form == "coo" else (-1 - (form == "csr"), A.indptr, A.indices)
            fields = zip(["m", "n", "x", "nz", "p", "i"], [*A.shape, A.data, *parts], strict=True)
            group.update({f"{name}/{key}": np.atleast_1d(field) for key, field in fields})
    return path


@pytest.mark.parametrize("form", ["coo", "csr", "csc"])
@pytest.mark.parametrize("d", [2, 3])
def test_files_are_read_in_each_form(form, d, tmp_path):
    data = M, H, f, _, mu = bodies(6, d=d)
    W, q, _ = local(*data)
    path = write_fclib(tmp_path / "global.hdf5", form, {"M": M, "H": H}, {"f": f, "w": 0 * q, "mu": mu}, d)
    assert_coulomb(pyqvi.solve(read_fclib(path)), W, q, mu)
    W += np.triu(np.full(W.shape, 0.01)) + np.eye(len(W))  # so that a transposed matrix would show
    path = write_fclib(tmp_path / "local.hdf5", form, {"W": W}, {"q": q, "mu": mu}, d)
    assert_coulomb(pyqvi.solve(read_fclib(path)), W, q, mu)


def test_bad_files_are_refused_by_name(tmp_path):
    path, vectors = tmp_path / "step.hdf5", {"q": np.ones(3), "mu": [0.1]}
    with pytest.raises(ValueError, match=r"step.hdf5: the problem has joints \(the matrix V\)"):
        read_fclib(write_fclib(path, "csr", {"W": np.eye(3), "V": np.eye(3)}, vectors))
    with pytest.raises(ValueError, match="step.hdf5 lacks"):
        read_fclib(write_fclib(path, "csr", {"W": np.eye(3)}, {"mu": [0.1]}))
    with pytest.raises(ValueError, match="W has shape"):
        read_fclib(write_fclib(path, "csr", {"W": np.eye(6)}, vectors))
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(ValueError, match="truncated"):
        read_fclib(path)


def test_real_problems_pass_an_independent_judge(shared, monkeypatch):
    pytest.importorskip("h5py")
    monkeypatch.setattr(sys, "path", [*sys.path, str(shared / "problems")])
    import contact

    paths = sorted((shared / "data" / "contact").glob("*.hdf5"))
    assert paths
    for path in paths:
        assert contact.balanced_error(contact.read(path), pyqvi.solve(read_fclib(path)).x) <= 1.001e-8
    heavy = contact.GENERATED["pile-4x4-heavy"]()
    result = pyqvi.solve(FrictionalContact(heavy.W, heavy.q, heavy.mu))
    assert contact.balanced_error(heavy, result.x) <= 1.001e-8
