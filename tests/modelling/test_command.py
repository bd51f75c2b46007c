"""The command, run by hand and with Pyomo as its client."""

import os
import sys
from pathlib import Path

import pytest
from nl_files import MARKET, header, lines

import pyqvi
from pyqvi.interop._nl.command import main

GOLDEN = (1 + 5**0.5) / 2


@pytest.fixture
def stub(tmp_path):
    for suffix, text in ("nl", MARKET), ("col", "supply\ndemand\n"), ("row", "profit\nbalance\n"):
        (tmp_path / f"model.{suffix}").write_text(text)
    return tmp_path / "model"


@pytest.fixture
def command(tmp_path):
    """An executable like the one that pip installs."""
    if os.name != "posix":
        pytest.skip("the wrapper is a shell script")
    path = tmp_path / "pyqvi"
    root = Path(pyqvi.__file__).parents[1]
    path.write_text(f'#!/bin/sh\nPYTHONPATH="{root}" exec "{sys.executable}" -m pyqvi "$@"\n')
    path.chmod(0o755)
    return path


def solution(stub):
    return stub.with_suffix(".sol").read_text().splitlines()


def test_by_hand(stub, capsys):
    assert main([f"{stub}.nl"]) == 0
    *log, supply, demand = capsys.readouterr().out.splitlines()
    assert "residual" in log[1] and log[-1].startswith("Solved") and not stub.with_suffix(".sol").exists()
    assert supply.split()[0] == "supply" and float(demand.split()[1]) == pytest.approx(5 - GOLDEN)
    assert main([str(stub), "maxiter", "1"]) == 1
    assert "'profit'" in capsys.readouterr().out


def test_version_and_help(capsys):
    assert main(["-v"]) == main(["--help"]) == 0
    assert capsys.readouterr().out.startswith(f"pyqvi {pyqvi.__version__}\nusage: pyqvi")
    assert main([]) == main(["--wrong"]) == main(["absent.nl"]) == 2
    assert "absent.nl" in capsys.readouterr().err


def test_the_protocol(stub, monkeypatch, capsys):
    monkeypatch.setenv("pyqvi_options", 'major_iteration_limit 1 output = "no" lemke_start=always')
    assert main([str(stub), "-AMPL"]) == 0
    assert solution(stub)[-1] == "objno 0 400"
    assert capsys.readouterr() == ("", "pyqvi ignores these options of PATH: lemke_start\n")
    log = stub.with_name("a log")
    assert main([str(stub), "-AMPL", "maxiter=50", 'method="semismooth"', f"logfile={log}"]) == 0
    message, *counts, x, y, code = solution(stub)
    assert "Solved" in message and counts == ["", "Options", *"31102022"] and code == "objno 0 0"
    assert (float(x), float(y)) == pytest.approx((GOLDEN, 5 - GOLDEN)) and "semismooth" in log.read_text()


def test_a_refusal_leaves_no_old_answer(stub, capsys):
    assert main([str(stub), "-AMPL"]) == 0
    assert main([str(stub), "-AMPL", "tolerence=1"]) == 2
    assert "unknown option 'tolerence'" in capsys.readouterr().err and not stub.with_suffix(".sol").exists()


@pytest.mark.parametrize(
    ("body", "code"),
    [
        ("C0; n-2; r; 5 1 1; J0 1; 0 1", 0),
        ("C0; n-2; r; 5 1 1; J0 1; 0 -1", 200),
        ("C0; o44; v0; r; 4 -1; J0 1; 0 0", 500),
        ("C0; o43; o16; o44; v0; r; 4 0; J0 1; 0 0", 501),
    ],
)
def test_codes(stub, body, code):
    """As JuMP writes them, the files have the function in the row itself, and a constant objective."""
    stub.with_suffix(".nl").write_text(header(1, 1, 1, objectives=1) + lines(f"O0 0; n0; b; 2 0; {body}"))
    assert main([str(stub), "-AMPL"]) == 0 and solution(stub)[-1] == f"objno 0 {code}"


def test_every_form_that_pyomo_can_write(tmp_path):
    pyo = pytest.importorskip("pyomo.environ")
    from pyomo.mpec import Complementarity, complements
    from pyomo_models import FORMS, model_of

    checked = 0
    for form, expected in FORMS[:-1]:
        m = model_of(x=0.9)
        if any(len(getattr(side, "args", ())) == 3 for side in form(m.x)):
            continue  # mpec.nl mishandles two bounds
        m.condition = Complementarity(expr=complements(*form(m.x)))
        pyo.TransformationFactory("mpec.nl").apply_to(m)
        m.write(str(tmp_path / "model.nl"), io_options={"symbolic_solver_labels": True})
        assert main([str(tmp_path / "model.nl"), "-AMPL"]) == 0
        column = (tmp_path / "model.col").read_text().split().index("x")
        assert float(solution(tmp_path / "model")[11 + column]) == pytest.approx(expected, abs=1e-7)
        checked += 1
    assert checked == 10


def test_pyomo_calls_it_in_place_of_path(command):
    pyo = pytest.importorskip("pyomo.environ")
    from pyomo_models import economy, exchange, perturb, violation

    solver = pyo.SolverFactory("path", executable=str(command))
    solver.options["convergence_tolerance"] = 1e-9
    pyo.assert_optimal_termination(solver.solve(m := exchange("bounds")))
    assert m.price["wine"].value == pytest.approx(0.75)
    pyo.assert_optimal_termination(solver.solve(m := perturb(economy(8, 0), 0, 2)))
    assert violation(m) <= 1e-9


def test_pyomo_finds_it_with_no_import(command, run_python, monkeypatch):
    pytest.importorskip("pyomo.environ")
    monkeypatch.setenv("PATH", f"{command.parent}{os.pathsep}{os.environ['PATH']}")
    script = f"""
import sys; sys.path.append({str(Path(__file__).parent)!r})
import pyomo.environ as pyo, pyomo_models
m = pyomo_models.exchange("bounds")
pyo.assert_optimal_termination(pyo.SolverFactory("pyqvi").solve(m))
print(round(m.price["wine"].value, 6), "pyqvi" in sys.modules)
"""
    assert run_python("-c", script).split() == ["0.75", "False"]


def test_a_special_ordered_set_is_refused(stub, capsys):
    path = Path(f"{stub}.nl")
    head, body = path.read_text().split("C0\n", 1)
    path.write_text(f"{head}S0 2 sosno\n0 1\n1 1\nC0\n{body}")
    assert main([str(stub), "-AMPL"]) == 2 and "special ordered set" in capsys.readouterr().err
