"""What is public is a promise. public_surface.txt records it, and docs/api.md describes it.

After adding to it on purpose, run ``python tests/test_public_surface.py`` and ``python docs/api.py``.
"""

import re
import runpy
from dataclasses import fields
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest

import pyqvi
from pyqvi.methods._lookup import names_for

RECORD = Path(__file__).with_name("public_surface.txt")
api = SimpleNamespace(**runpy.run_path(str(Path(__file__).resolve().parents[1] / "docs" / "api.py")))


@pytest.fixture(params=api.MODULES)
def module_name(request):
    if api.MODULES[request.param]:
        pytest.importorskip(api.MODULES[request.param])
    return request.param


def surface(module_name):
    """Return a line for each exported name, and for each method and property of a class."""
    module, lines = import_module(module_name), []
    for name in sorted(module.__all__):
        value = getattr(module, name)
        lines.append(name + api.signature(value))
        lines += [f"{name}.{key}{api.signature(member)}" for key, member in api.members(value).items()]
    return lines


def method_names():
    """Return a line for each kind of problem, with the names that `solve` takes for it."""
    ball, models = pyqvi.sets.Ball(0, 1), pyqvi.models
    problems = [
        pyqvi.LCP([[1]], [1]),
        pyqvi.NCP(abs),
        pyqvi.MCP(abs, -1, 1),
        pyqvi.Equations(abs),
        pyqvi.VerticalNCP([abs, abs]),
        pyqvi.VI(abs, ball),
        pyqvi.QVI(abs, pyqvi.sets.Translated(abs, ball)),
        pyqvi.Minimization(sum),
        models.Game([models.Player(sum)]),
        models.Bimatrix([[1]], [[1]]),
        models.Traffic([(0, 1)], {(0, 1): 1}, models.BPR(1, 1)),
    ]
    return [f"{type(problem).__name__}: {' '.join(names_for(problem))}" for problem in problems]


def recorded(heading):
    return RECORD.read_text("utf-8").split(f"[{heading}]\n")[1].split("\n\n")[0].splitlines()


def test_names_and_signatures(module_name):
    assert surface(module_name) == recorded(module_name)


def test_method_names():
    assert method_names() == recorded("method names")


def test_no_other_module_exports_anything():
    package = Path(pyqvi.__file__).parent
    exporting = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")
        for path in package.rglob("*.py")
        if re.search(r"^__all__ =", path.read_text("utf-8"), re.MULTILINE)
    }
    assert exporting ^ set(api.MODULES) == {"pyqvi.methods", "pyqvi.methods._catalogue"}  # one list


def test_fields_of_a_result():
    common = "x fun success status message residual method nit nfev njev history multipliers certificate"
    assert [field.name for field in fields(pyqvi.Result)] == common.split()
    minimum = pyqvi.solve(pyqvi.Minimization(lambda x: x @ x), [1])
    assert {field.name for field in fields(minimum)} == {*common.split(), "jac", "nhev"}


def test_statuses_keep_their_numbers():
    names = "SOLVED ITERATION_LIMIT TIME_LIMIT STALLED INFEASIBLE UNBOUNDED EVALUATION_ERROR STOPPED"
    names += " ALMOST_SOLVED"
    assert [(status.value, status.name) for status in pyqvi.Status] == list(enumerate(names.split()))


def test_the_reference_page_is_current(module_name):
    sections = re.split(r"\n(?=## )", api.PAGE.read_text("utf-8"))
    (written,) = (text for text in sections if text.startswith(f"## {module_name}\n"))
    assert written == api.section(module_name), "run python docs/api.py"


if __name__ == "__main__":
    parts = {name: surface(name) for name in api.MODULES} | {"method names": method_names()}
    text = "\n\n".join("\n".join([f"[{heading}]", *lines]) for heading, lines in parts.items())
    RECORD.write_text(text + "\n", "utf-8", newline="\n")
