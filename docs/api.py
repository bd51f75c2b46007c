"""Write docs/api.md from the docstrings: ``python docs/api.py``."""

import inspect
import re
from dataclasses import is_dataclass
from enum import Enum
from functools import cached_property
from importlib import import_module
from pathlib import Path
from textwrap import dedent

PAGE = Path(__file__).with_suffix(".md")
# Every public module, with the library that it needs beyond NumPy and SciPy.
MODULES = {
    "pyqvi": None,
    "pyqvi.sets": None,
    "pyqvi.methods": None,
    "pyqvi.methods.line_searches": None,
    "pyqvi.models": None,
    "pyqvi.analysis": None,
    "pyqvi.testproblems": None,
    "pyqvi.interop": None,
    "pyqvi.interop.scipy": None,
    "pyqvi.interop.jax": "jax",
    "pyqvi.interop.pyomo": "pyomo",
    "pyqvi.capi": None,
}
INTRODUCTION = """# API reference

Every public name is on this page. Any other module, and any name with a leading underscore, may change.
`python docs/api.py` writes the page from the docstrings.

"""
HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
LISTS = "Parameters", "Attributes", "Returns", "Raises", "Warns", "See Also"


def exported(module):
    """Return the public functions and classes of a module by name."""
    values = {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}
    return {name: value for name, value in values.items() if callable(value)}


def members(cls):
    """Return the public methods and properties that a class has from pyqvi, by name."""
    found = {}
    for base in reversed(cls.__mro__ if inspect.isclass(cls) else ()):
        if base.__module__.startswith("pyqvi") and not issubclass(base, Enum):
            found |= vars(base)
    return {
        name: value
        for name, value in sorted(found.items())
        if name[0] != "_" and (inspect.isfunction(value) or isinstance(value, (property, cached_property)))
    }


def signature(value):
    """Return the parameters without their annotations, which print differently from version to version."""
    if not callable(value) or (inspect.isclass(value) and issubclass(value, (Enum, Warning))):
        return ""
    parameters = [p for p in inspect.signature(value).parameters.values() if p.name != "self"]
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters if p.name[0] != "_"]))


def markdown(docstring):
    """Convert a numpydoc docstring."""
    summary, *rest = HEADING.split(inspect.cleandoc(docstring or ""))
    blocks = [summary]
    for heading, body in zip(rest[::2], rest[1::2], strict=True):
        blocks += [f"**{heading}**", bullets(body) if heading in LISTS else body]
    text = "\n\n".join(block.strip() for block in blocks)
    return re.sub(r"^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", text, flags=re.MULTILINE)


def bullets(body):
    lines = []
    for head, description in re.findall(r"^(\S.*)((?:\n .*|\n(?=\n ))*)", body, re.MULTILINE):
        name, _, kind = head.partition(" : ")
        text = dedent(description).strip().replace("\n", "\n  ").replace("\n  \n", "\n\n")
        lines.append(f"- `{name}`" + (f" ({kind})" if kind else "") + (f": {text}" if text else ""))
    return "\n".join(lines)


def section(module_name):
    """Return the part of the page on one module. What an earlier module exports too is only named."""
    module, top = import_module(module_name), exported(import_module("pyqvi"))
    blocks = [f"## {module_name}", markdown(module.__doc__)]
    for name, value in exported(module).items():
        blocks.append(f"### {module_name}.{name}")
        if module_name != "pyqvi" and top.get(name) is value:
            blocks.append(f"The same as `pyqvi.{name}`.")
            continue
        # Only the library builds results, so their attributes matter and their signatures do not.
        if signature(value) and not (is_dataclass(value) and "Attributes\n" in value.__doc__):
            blocks.append(f"`{name}{signature(value)}`")
        blocks.append(markdown(value.__doc__))
        for member_name, member in members(value).items():
            blocks.append(f"#### `{name}.{member_name}{signature(member)}`")
            owner = next(base for base in value.__mro__ if member_name in vars(base))
            inherited = owner is not value and owner in exported(module).values()
            blocks.append(f"See `{owner.__name__}`." if inherited else markdown(member.__doc__))
    return "\n\n".join(filter(None, blocks)) + "\n"


if __name__ == "__main__":
    contents = "".join(f"- [`{name}`](#{name.replace('.', '')})\n" for name in MODULES)
    PAGE.write_text("\n".join([INTRODUCTION + contents, *map(section, MODULES)]), "utf-8", newline="\n")
