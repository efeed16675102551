"""Lists the benchmarks, each with the figures of the manual that it gives, or runs one.

    python benchmarks                  the list
    python benchmarks NAME [OPTIONS]   runs benchmarks/NAME.py

A benchmark is any script here with a docstring and a `__main__` block. It gives the figures of each section of the
manual that quotes its command, so there is no list to keep.
"""

import ast
import re
import subprocess
import sys
import textwrap
from collections import defaultdict
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
ROOT = FOLDER.parent
COMMAND = re.compile(r"python\s+benchmarks[\s/](\w+)")
SECTION_START = re.compile(r"^#{1,3} (.*)\n", re.MULTILINE)


def benchmarks() -> dict[str, str]:
    """Each benchmark's name, and the first paragraph of its docstring."""
    found = {}
    for script in sorted(FOLDER.glob("[!_]*.py")):
        source = script.read_text(encoding="utf-8")
        if '__name__ == "__main__"' in source:
            docstring = ast.get_docstring(ast.parse(source)) or ""
            found[script.stem] = " ".join(docstring.split("\n\n")[0].split())
    return found


def sections_that_quote() -> dict[str, list[str]]:
    """For each name in a quoted command, the pages and headings under which it stands."""
    found = defaultdict(list)
    for page in sorted((ROOT / "docs").rglob("*.md")):
        _, *parts = SECTION_START.split(page.read_text(encoding="utf-8"))
        for heading, text in zip(parts[::2], parts[1::2], strict=True):
            for name in set(COMMAND.findall(text)):
                found[name].append(f"{page.relative_to(ROOT).as_posix()}: {heading}")
    return found


def print_list() -> None:
    sections = sections_that_quote()
    for name, summary in benchmarks().items():
        print(name)
        print(textwrap.fill(summary, 100, initial_indent="    ", subsequent_indent="    "))
        for section in sections.get(name, ["no published figure"]):
            print(f"    gives {section}")
    print("\nRun one with: python benchmarks NAME [OPTIONS]")


def main(arguments: list[str]) -> int:
    if not arguments or arguments[0] in ("-h", "--help"):
        print_list()
        return 0
    name, *options = arguments
    if name not in benchmarks():
        print(f"There is no benchmark '{name}'. `python benchmarks` lists them.", file=sys.stderr)
        return 2
    return subprocess.call([sys.executable, FOLDER / f"{name}.py", *options])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
