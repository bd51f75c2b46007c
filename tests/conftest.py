import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import pyqvi
from pyqvi.methods.base import ADDED

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data that may lie beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return SHARED


@pytest.fixture
def run_python():
    """A function that runs a new interpreter, which imports the same pyqvi, and returns what it prints."""

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(Path(pyqvi.__file__).parents[1])}
        child = subprocess.run(
            [sys.executable, *arguments], env=environment, capture_output=True, text=True, timeout=600
        )
        assert child.returncode == 0, child.stderr
        return child.stdout

    return run


@pytest.fixture(autouse=True)
def forget_added_methods():
    """The names of the methods that one test defines must not show in the next."""
    yield
    for classes in ADDED.values():
        classes[:] = [cls for cls in classes if cls.__module__.startswith("pyqvi.models.")]


@pytest.fixture
def ctrl_c():
    """A shell that starts the tests in the background has them ignore SIGINT."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)
