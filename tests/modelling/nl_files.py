"""Files in the .nl format, written from a few lines, with what they should evaluate to."""

import math
import struct

X = 0.3, 1.7
# Expressions in v0 and v1, in prefix notation, with their values at X.
EXPRESSIONS = {
    "o0 v0 v1": 2.0,
    "o1 v0 v1": -1.4,
    "o2 v0 v1": 0.51,
    "o3 v0 v1": 0.3 / 1.7,
    "o4 v1 v0": 0.2,
    "o5 v0 v1": 0.3**1.7,
    "o5 o16 v1 n3": -(1.7**3),
    "o6 v1 v0": 1.4,
    "o6 v0 v1": 0,
    "o11 3 v1 v0 n1": 0.3,
    "o12 3 v0 v1 n1": 1.7,
    "o13 v1": 1,
    "o14 v1": 2,
    "o15 o16 v1": 1.7,
    "o48 v0 v1": math.atan2(*X),
    "o52 v1": math.acosh(1.7),
    "o54 3 v0 o2 v1 v1 n4": 7.19,
    "o55 o16 v1 v0": -5,
    "o56 o2 v1 n123 n2": 210,
    "o57 o3 v0 v1 n2": 0.18,
    "o58 o3 v0 v1 n2": 0.17,
    "o35 o22 v0 v1 v0 o43 o16 v1": 0.3,
    "o35 o21 o23 v0 v1 o28 v0 v1 v0 v1": 1.7,
    "o35 o20 o24 v0 v1 o29 v1 v0 v0 v1": 0.3,
    "o35 o34 o30 v0 v1 v0 v1": 1.7,
    "o59 3 o22 v0 v1 o22 v1 v0 o22 v0 n1": 2,
    "o64 3 n-1 n-2 n2 n1 n5 v1": 2 + 5 * 0.7,
    "o64 3 n3 n-0.5 n7 n0 n1 v0": 0.3,
} | {
    f"o{code} v0": getattr(math, name)(0.3)
    for code, name in zip(
        (37, 38, 39, 40, 41, 42, 43, 44, 45, 46, 47, 49, 50, 51, 53),
        "tanh tan sqrt sinh sin log10 log exp cosh cos atanh atan asinh asin acos".split(),  # noqa: SIM905
        strict=True,
    )
}


def header(n, m, nonzeros, objectives=0, defined=0, functions=0, integers=0):
    return (
        f"g3 1 1 0\t# a test\n {n} {m} {objectives} 0 {m}\n {m} 0\n 0 0\n {n} 0 0\n 0 {functions} 0 1\n"
        f" 0 0 0 {integers} 0\n {nonzeros} 0\n 0 0\n 0 {defined} 0 0 0\n"
    )


def lines(text):
    """Lines that are separated by semicolons."""
    return "".join(f"{line.strip()}\n" for line in text.split(";") if line.strip())


def every_operator():
    """A row for each of EXPRESSIONS, and one with two defined variables, whose value is 4.9^2 + 1.7."""
    rows = [*EXPRESSIONS, "o2 v3 v3"]
    m = len(rows)
    body = "S0 1 sosno; 0 1; S5 1 scale; 1 2.5; V2 1 0; 0 3; o2; v1; n2; V3 0 0; o0; v2; o2; n2; v0;"
    body += "".join(f"C{i};{row.replace(' ', ';')};" for i, row in enumerate(rows))
    body += f"d1; 0 1.5; x2; 0 {X[0]}; 1 {X[1]}; r;" + "4 0;" * m + f"b; 3; 0 -9 9; k1; {m};"
    body += "".join(f"J{i} 2; 0 0; 1 {int(i == m - 1)};" for i in range(m))
    return header(2, m, 2 * m, defined=2) + lines(body)


# x >= 0 complements x^2 + y >= 6, and x + y = 5. So x is the golden ratio.
MARKET = header(2, 2, 4) + lines(
    "C0; o0; o5; v0; n2; n-6; C1; n0; x1; 0 3; r; 5 1 1; 4 5; b; 2 0; 1 4.5; k1; 2; J0 2; 0 0; 1 1; "
    "J1 2; 0 1; 1 1"
)


def as_binary(text, order):
    """Rewrite a file without suffixes in the binary form, with `order` "<" or ">"."""
    head, body = text.splitlines(keepends=True)[:10], text.splitlines()[10:]
    head[0], head[5] = "b" + head[0][1:], f" 0 0 {1 if order == '<' else 2} 1\n"
    out, segment = "".join(head).encode(), ""
    for line in body:
        letter = line[0] if line[0].isalpha() or segment in "rb" else ""
        segment, words = letter if letter.isalpha() else segment, line[len(letter) :].split()
        is_real = letter == "n" or letter in tuple("0124")
        kinds = "d" * len(words) if is_real else "id" if not letter and len(words) == 2 else "i" * len(words)
        numbers = [float(word) if kind == "d" else int(word) for kind, word in zip(kinds, words, strict=True)]
        out += letter.encode() + struct.pack(order + kinds, *numbers)
    return out
