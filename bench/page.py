"""Measure the tables and the plot of docs/performance.md again, and write them in place.

    python bench/page.py              all of them, which takes about an hour
    python bench/page.py compare      only those whose command holds one of the words

The page names each command as `python bench/...`, and the tables that follow it are the command's.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
COMMAND = re.compile(r"`python (bench/(?!page)[^`]+)`")
TABLE = re.compile(r"(?:^\|.*\n)+", re.MULTILINE)


def renewed(text: str, command: str) -> str:
    """Return the text that follows a command, with the tables that it prints now."""
    run = subprocess.run(
        [sys.executable, *shlex.split(command)], cwd=ROOT, stdout=subprocess.PIPE, check=True
    )
    tables, prose = TABLE.findall(run.stdout.decode()), TABLE.split(text)
    if len(tables) != len(prose) - 1:
        raise SystemExit(f"{command} prints {len(tables)} tables, but the page has {len(prose) - 1}")
    return "".join(before + table for before, table in zip(prose, [*tables, ""], strict=True))


if __name__ == "__main__":
    page = ROOT / "docs" / "performance.md"
    head, *rest = COMMAND.split(page.read_text("utf-8"))
    sections = dict(zip(rest[::2], rest[1::2], strict=True))
    for command in sections:
        if any(word in command for word in sys.argv[1:] or [""]):
            print(command, file=sys.stderr)
            sections[command] = renewed(sections[command], command)
            page.write_text(
                head + "".join(f"`python {key}`{text}" for key, text in sections.items()), "utf-8"
            )
