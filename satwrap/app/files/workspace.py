"""The app's folder, and the studies in it."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from satwrap.core.errors import InputError
from satwrap.core.files.folder import MANIFEST
from satwrap.core.files.paths import in_unicode
from satwrap.core.files.patience import rename
from satwrap.settings.schema import SCHEMA_FILE

OWN_FOLDER = ".satwrap-app"  # holds nothing that an analysis needs
PARAMS = "params.yaml"
RUN_NAME = re.compile(r"run-([0-9]{1,9})")
_CLUSTER_TABLE = re.compile(r"(?i).+\.col\.(txt|dbf)")
_DEPTH = 3  # of the folders that are searched


def lies_in(root: Path, path: Path) -> bool:
    """By its name first, as merely asking about a network path reaches the network; then through any links."""
    if "\0" in str(path) or not Path(os.path.normpath(path)).is_relative_to(root):
        return False
    return Path(os.path.realpath(path)).is_relative_to(root)


def _walk(root: Path, top: Path) -> Iterator[tuple[Path, list[str]]]:
    """Folders and their files, without what is hidden, is a result, or leads outside `root`."""
    for place, folders, names in os.walk(top):
        folder = Path(place)
        goes_deeper = len(folder.relative_to(top).parts) < _DEPTH
        folders[:] = sorted(
            name
            for name in folders
            if goes_deeper and _is_listed(root, folder / name) and not os.path.lexists(folder / name / MANIFEST)
        )
        yield folder, sorted(name for name in names if _is_listed(root, folder / name))


def _is_listed(root: Path, path: Path) -> bool:
    is_ours = path.name.startswith(".") or path.name == SCHEMA_FILE or RUN_NAME.fullmatch(path.stem)
    return not is_ours and in_unicode(path.name) == path.name and lies_in(root, path)


def starting_files(names: list[str]) -> list[str]:
    """Those of a folder's files that each describe a study: its settings, or else what is left of a SaTScan run."""
    settings = [name for name in names if name == PARAMS or name.lower().endswith(".prm")]
    tables = {name[: -len(".txt")]: name for name in names if _CLUSTER_TABLE.fullmatch(name)}
    return settings or list(tables.values())


@dataclass(frozen=True)
class StudyFolder:
    """A study on disk. `source` is the file that a command would be given."""

    root: Path
    source: Path

    @property
    def folder(self) -> Path:
        return self.source.parent

    @property
    def name(self) -> str:
        return self.source.relative_to(self.root).as_posix()

    @property
    def title(self) -> str:
        return in_unicode(self.folder.name) if self.has_params else self.source.stem.removesuffix(".col")

    @property
    def has_params(self) -> bool:
        return self.source.name == PARAMS

    @property
    def has_prm(self) -> bool:
        return self.source.suffix.lower() == ".prm"

    def path(self, *names: str) -> Path:
        """Every file that the server reads or writes is named through this."""
        return _checked(self.root, self.folder.joinpath(*names))

    def own_file(self, name: str) -> Path:
        return self.path(OWN_FOLDER, name)

    def files(self) -> list[str]:
        """Those that its settings could name."""
        paths = (folder / name for folder, names in _walk(self.root, self.folder) for name in names)
        return [path.relative_to(self.folder).as_posix() for path in paths if path != self.source]


@dataclass(frozen=True)
class Workspace:
    root: Path

    @classmethod
    def at(cls, folder: Path) -> "Workspace":
        workspace = cls(folder.expanduser().resolve())
        try:
            workspace.scratch.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder} cannot be written to ({error.strerror}). Name another folder.") from None
        return workspace

    @property
    def scratch(self) -> Path:
        """For temporary files, which hold the users' data too."""
        return _checked(self.root, self.root / OWN_FOLDER / "scratch")

    def studies(self) -> list[StudyFolder]:
        """The latest first."""
        sources = [folder / name for folder, names in _walk(self.root, self.root) for name in starting_files(names)]
        sources = [source for source in sources if source.is_file()]
        sources.sort(key=lambda source: -source.stat().st_mtime)
        return [StudyFolder(self.root, source) for source in sources]

    def study(self, name: str) -> StudyFolder | None:
        source = Path(os.path.normpath(self.root / name))
        if lies_in(self.root, source) and starting_files([source.name]) and os.path.isfile(source):  # noqa: PTH113
            return StudyFolder(self.root, source)
        return None

    def new_folder(self, name: str) -> Path:
        for number in count(1):
            folder = self.root / (name if number == 1 else f"{name}-{number}")
            try:
                _checked(self.root, folder).mkdir()
            except (FileExistsError, InputError):
                continue
            return folder
        raise AssertionError


def _checked(root: Path, path: Path) -> Path:
    if not lies_in(root, path):
        raise InputError(f"{path.name} leads outside {root}, and the app uses only what is in that folder.")
    return path


def write_whole(path: Path, content: bytes) -> None:
    """So that a crash leaves the old content or the new, and never a part."""
    path.parent.mkdir(exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.urandom(4).hex()}")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            draft.chmod(path.stat().st_mode)
        rename(draft, path)
    finally:
        draft.unlink(missing_ok=True)
