"""A study's .prm, changed one line at a time."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from satwrap.app.files.uploads import safe_name
from satwrap.app.files.workspace import StudyFolder, write_whole
from satwrap.core.errors import InputError
from satwrap.satscan.key_table import Key, find_key
from satwrap.satscan.prm import Prm, read_prm
from satwrap.satscan.spelling import file_bytes, to_bytes


def file_keys(prm: Prm) -> dict[str, str]:
    """Those that name a file, whether or not they are in force."""
    return {name: value for name, value in prm.values.items() if value and _key(name).kind == "file"}


def _key(name: str) -> Key:
    if (key := find_key(name)) is None:
        raise InputError(f"{name} is no key of a .prm file.")
    return key


@dataclass(frozen=True)
class PrmFile:
    study: StudyFolder

    def read(self) -> Prm:
        return read_prm(self.study.source)

    def change(self, values: Mapping[str, str]) -> None:
        if values:
            write_whole(self.study.source, self._with(values))

    def use_own_files(self) -> None:
        """SaTScan saves whole paths, which lead to another computer's folders or to others of this one."""
        own = self.study.files()
        paths = {name: path for name, path in file_keys(self.read()).items() if path.replace("\\", "/") not in own}
        self.change({name: safe_name(path) for name, path in paths.items() if re.search(r"[/\\:]", path)})

    def copy_for(self, run: str) -> bytes:
        return self._with({"ResultsFile": f"{run}.txt"})

    def shown(self) -> dict[str, str]:
        """Each setting as text, to tell one run from another."""
        return {name: value for name, value in self.read().values.items() if name != "ResultsFile"}

    def _with(self, values: Mapping[str, str]) -> bytes:
        numbers = self.read().lines
        raw = file_bytes(self.study.source.read_bytes(), self.study.source.name)
        line_end = b"\r\n" if b"\r\n" in raw else b"\n"
        lines = re.split(rb"\r\n|\r|\n", raw)
        added: list[tuple[Key, bytes]] = []
        for name, value in values.items():
            key = _key(name)
            if re.search(r"[\r\n\0]", value):
                raise InputError(f"{key.name} must be one line.")
            line = to_bytes(f"{key.name}={value}")
            if key.name in numbers:
                lines[numbers[key.name] - 1] = line
            else:
                added.append((key, line))
        for key, line in added:
            heading = f"[{key.section}]".encode()
            headings = [own.strip().lower() for own in lines]
            if heading.lower() in headings:
                lines.insert(headings.index(heading.lower()) + 1, line)
            else:
                lines += [heading, line, b""]
        return line_end.join(lines)
