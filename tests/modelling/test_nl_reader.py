"""The reader of .nl files, against known values and against the AMPL Solver Library."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from nl_files import EXPRESSIONS, MARKET, as_binary, every_operator, header, lines

import pyqvi
from pyqvi._core.expressions.nl_scanner import Scanner
from pyqvi._core.expressions.nl_segments import Segments
from pyqvi._core.expressions.tape import compile_rows
from pyqvi.interop import read_nl
from pyqvi.interop._nl.header import read_header

GOLDEN = (1 + 5**0.5) / 2
MUTATIONS = int(os.environ.get("PYQVI_MUTATIONS", 1500))


def evaluate(content):
    """Return the rows and their Jacobian at the start, as the file states them."""
    head = read_header(content, "model.nl")
    scanner = Scanner(content, head.end, "model.nl", head.is_binary, head.is_swapped)
    parts = Segments(scanner, head.variables, head.rows, head.objectives, head.defined, head.linear_terms)
    tape = compile_rows(parts.graph, parts.bodies[: head.rows], range(head.variables))[0]
    start = np.nan_to_num(parts.start)
    return tape(start), tape.jacobian(start).toarray()


def read(folder, content):
    (folder / "model.nl").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_nl(folder / "model.nl")


@pytest.fixture(scope="module")
def oracle(tmp_path_factory):
    """A program on the AMPL Solver Library, from conda-forge's ampl-asl or Debian's libamplsolver-dev."""
    prefix, program = Path(sys.prefix, "asl"), tmp_path_factory.mktemp("asl") / "oracle"
    if (prefix / "include/asl/asl.h").exists():
        flags = [f"-I{prefix}/include/asl", f"-L{prefix}/lib", f"-Wl,-rpath,{prefix}/lib", "-lasl"]
    elif Path("/usr/include/ampl-netlib-solvers/asl.h").exists():
        flags = ["-I/usr/include/ampl-netlib-solvers", "-lamplsolver"]
    else:
        pytest.skip("the AMPL Solver Library is not installed")
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    environment = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
    source = Path(__file__).with_name("asl_oracle.c")
    subprocess.run(["cc", source, "-o", program, *flags, "-lm", "-ldl"], check=True, env=environment)
    return lambda *arguments: subprocess.check_output([program, *arguments], text=True, env=environment)


def check_against(oracle, path):
    F, J = evaluate(path.read_bytes())
    expected = np.zeros((len(F), J.shape[1] + 1))
    for i, j, value in map(str.split, oracle(path).splitlines()):
        expected[int(i), int(j)] = float(value)
    assert np.column_stack([J, F]) == pytest.approx(expected, rel=1e-11, abs=1e-11)


def test_every_operator():
    assert evaluate(every_operator().encode())[0] == pytest.approx([*EXPRESSIONS.values(), 4.9**2 + 1.7])


def test_a_piecewise_linear_term_is_measured_from_zero():
    """The AMPL Solver Library is no judge of this: without a breakpoint at 0, its values jump there."""
    for x, expected in (-1.7, -3.5 - 3 * 1.2), (-0.2, -1.4), (0.2, 1.4):
        body = lines(f"C0; o64; 2; n3; n-0.5; n7; v0; x1; 0 {x}; r; 4 0; b; 3")
        assert evaluate((header(1, 1, 0) + body).encode())[0] == pytest.approx([expected])


def test_every_operator_agrees_with_the_library(oracle, tmp_path):
    (tmp_path / "model.nl").write_text(every_operator())
    check_against(oracle, tmp_path / "model.nl")


def test_pyomo_s_file_agrees_with_the_library(oracle, tmp_path):
    pyo = pytest.importorskip("pyomo.environ")
    from pyomo_models import economy, perturb

    m = perturb(economy(6, 0), 0, 2)
    m.level = pyo.Expression(expr=sum(pyo.log(p) for p in m.p.values()) + 2 * m.rent)
    m.more = pyo.Constraint([1, 2], rule=lambda m, k: m.level**k * m.level == 1)
    m.write(str(tmp_path / "model.nl"))
    assert "\nV" in (tmp_path / "model.nl").read_text()
    check_against(oracle, tmp_path / "model.nl")
    oracle(tmp_path / "model.nl", tmp_path / "binary")
    assert (tmp_path / "binary.nl").read_bytes().startswith(b"b")
    check_against(oracle, tmp_path / "binary.nl")


@pytest.mark.parametrize(
    "content",
    [MARKET, MARKET.replace("\n", "\r\n"), MARKET + "\n\n", as_binary(MARKET, "<"), as_binary(MARKET, ">")],
    ids=["text", "crlf", "blank lines", "little-endian", "big-endian"],
)
def test_every_form_of_a_file(tmp_path, content):
    (tmp_path / "model.col").write_text("supply\ndemand\n")
    problem, x0 = pickle.loads(pickle.dumps(read(tmp_path, content)))
    assert problem.names == ("supply", "demand") and x0.tolist() == [3, 0]
    assert pyqvi.solve(problem, x0).x == pytest.approx([GOLDEN, 5 - GOLDEN])


def test_the_unknowns_are_the_file_s(tmp_path):
    pyo = pytest.importorskip("pyomo.environ")
    from pyomo_models import exchange

    m = exchange("bounds")
    pyo.TransformationFactory("mpec.nl").apply_to(m)
    m.write(str(tmp_path / "model.nl"), io_options={"symbolic_solver_labels": True})
    problem, x0 = read_nl(tmp_path / "model")
    result = pyqvi.solve(problem, x0)
    assert result.success and list(problem.names) == (tmp_path / "model.col").read_text().split()
    found = dict(zip(problem.names, result.x, strict=True))
    assert [found[name] for name in ("price[bread]", "price[wine]", "wine.bv")] == pytest.approx(
        [1, 0.75, 0], abs=1e-8
    )


@pytest.mark.parametrize("content", [MARKET.encode(), as_binary(MARKET, "<")], ids=["text", "binary"])
def test_a_file_cut_anywhere_is_refused(tmp_path, content):
    for length in range(1, len(content)):
        with pytest.raises(ValueError, match="truncated"):
            read(tmp_path, content[:length])


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("", "is empty"),
        ("var x;", "no .nl file"),
        (MARKET.replace(" 2 2 0 0 2", " 2 2 1 0 2") + lines("O0 0; v0"), "has the objective '_sobj"),
        (MARKET.replace(" 0 0 0 0 0\n 4", " 0 0 0 1 0\n 4"), r"'_svar\[2\]' is discrete"),
        (MARKET.replace(" 0 0 0 1\n", " 0 1 0 1\n"), "external functions"),
        (MARKET.replace("4 5\n", "1 5\n"), r"inequality '_scon\[2\]' has no complement"),
        (MARKET.replace("5 1 1", "5 1 3"), "line 22: there is no variable 3"),
        (MARKET.replace("o5", "o74"), "does not know the operator o74"),
        (MARKET.replace("n-6", "nnan"), "NaN"),
        (MARKET.replace("n-6", "n-6,5"), "expected a number"),
        (MARKET.replace("C1", "C0"), "stands twice"),
        (MARKET.replace("1 4.5", "0 4.5 1"), "are crossed"),
        (header(10**12, 1, 1), "above the limit of 100,000,000"),
        (header(10**7, 1, 1), "counts 10000000 variables in"),
        (header(1, 1, 0) + "C0\no54\n2000000000\n", "cannot follow"),
        (header(1, 1, 0, defined=1) + lines("V1 0 0; v1"), "used before its definition"),
        (header(1, 1, 0) + "C0\n" + "o16\n" * 200_000, "deeper than the limit of 100000"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(tmp_path, content, reason):
    with pytest.raises(ValueError, match=reason):
        read(tmp_path, content)


def test_deep_nesting_within_the_limit(tmp_path):
    body = "C0\n" + "o16\n" * 99_999 + lines("v0; r; 4 2; b; 3")
    assert pyqvi.solve(*read(tmp_path, header(1, 1, 0) + body)).x == pytest.approx([-2])


def test_a_corrupt_file_is_read_or_refused(tmp_path):
    """`make sanitize` with a larger PYQVI_MUTATIONS makes this a fuzzer."""
    rng, refused = np.random.default_rng(0), 0
    seeds = [every_operator().encode(), MARKET.encode(), as_binary(MARKET, "<"), as_binary(MARKET, ">")]
    pieces = [b"", b"\n", b"-", b"0", b"1", b"9999999999", b"o54\n", b"v", b"\xff\xff\xff\x7f", b"\0", b"inf"]
    for k in range(MUTATIONS):
        content = seeds[k % len(seeds)]
        for _ in range(rng.integers(1, 4)):
            at, other = rng.integers(len(content), size=2)
            piece = [pieces[rng.integers(len(pieces))], rng.bytes(1), content[other : other + 8]][
                rng.integers(3)
            ]
            content = content[:at] + piece + content[at + rng.integers(3) :]
        try:
            evaluate(content)
            problem, x0 = read(tmp_path, content)
            assert len(x0) == problem.size
        except ValueError:
            refused += 1
    assert MUTATIONS / 2 < refused < MUTATIONS
