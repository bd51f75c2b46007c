"""Contact problems in the HDF5 files of the Frictional Contact Library, FCLIB."""

import os
from typing import Any

import numpy as np

from pyqvi._support.aliases import MatrixLike
from pyqvi.models._contact.problem import FrictionalContact

_BY_COLUMNS, _BY_ROWS = -1, -2  # as the count of entries, which is that of the triplets otherwise
_JOINTS = "G", "V", "R"  # the matrices of bilateral constraints


def read_fclib(path: str | os.PathLike[str]) -> FrictionalContact:
    """Read a problem in local or in global form from an FCLIB file. It needs ``pyqvi[fclib]``.

    Raises
    ------
    ValueError
        If the file holds no such problem, or one with joints or rolling friction.

    Examples
    --------
    >>> import pyqvi
    >>> pyqvi.solve(pyqvi.models.read_fclib("Capsules-i125-1213.hdf5")).success  # doctest: +SKIP
    True
    """
    try:
        import h5py
    except ImportError as error:
        raise ImportError("read_fclib needs h5py: pip install 'pyqvi[fclib]'") from error

    name = os.path.basename(path)
    with open(path, "rb") as stream:
        try:
            with h5py.File(stream, "r") as file:
                return _problem(file)
        except KeyError as error:
            raise ValueError(f"{name} lacks a part of an FCLIB problem: {error.args[0]}") from None
        except OSError as error:
            raise ValueError(f"{name} is no HDF5 file, or is truncated: {error}") from None
        except (ValueError, TypeError, IndexError) as error:
            raise ValueError(f"{name}: {error}") from None


def _problem(file: Any) -> FrictionalContact:
    if "fclib_global_rolling" in file:
        raise ValueError("rolling friction is not supported")
    is_local = "fclib_local" in file
    if not is_local and "fclib_global" not in file:
        raise ValueError("there is neither a group fclib_local nor fclib_global")
    group = file["fclib_local" if is_local else "fclib_global"]
    for key in _JOINTS:
        if key in group:
            raise ValueError(f"the problem has joints (the matrix {key}), which are not supported")
    dimension, vectors = _integer(group, "spacedim"), group["vectors"]
    mu, first = vectors["mu"][()], vectors["q" if is_local else "f"][()]
    n = dimension * np.size(mu)
    if is_local:
        return FrictionalContact(_matrix(group, "W", (n, n)), first, mu, dimension=dimension)
    size = np.size(first)
    M, H = _matrix(group, "M", (size, size)), _matrix(group, "H", (size, n))
    return FrictionalContact.from_global(M, H, first, vectors["w"][()], mu, dimension=dimension)


def _integer(group: Any, key: str) -> int:
    return int(np.ravel(group[key][()])[0])


def _matrix(parent: Any, name: str, shape: tuple[int, int]) -> MatrixLike:
    """Triplets follow CSparse: i holds the rows, and p the columns."""
    from scipy.sparse import coo_array, csc_array, csr_array

    group = parent[name]
    stated, count = (_integer(group, "m"), _integer(group, "n")), _integer(group, "nz")
    if stated != shape:
        raise ValueError(f"{name} has shape {stated}, but the vectors call for {shape}")
    p, i, x = (np.ravel(group[key][()]) for key in "pix")
    if count >= 0:
        if count > min(len(p), len(i), len(x)):
            raise ValueError(f"{name} has fewer entries than the {count} that it counts")
        return coo_array((x[:count], (i[:count], p[:count])), shape).tocsr()
    if count not in (_BY_COLUMNS, _BY_ROWS):
        raise ValueError(f"{name} is stored in the unknown form {count}")
    kind, lines = (csc_array, shape[1]) if count == _BY_COLUMNS else (csr_array, shape[0])
    matrix = kind((x[: p[lines]], i[: p[lines]], p[: lines + 1]), shape)
    matrix.check_format()
    return matrix
