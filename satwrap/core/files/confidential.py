"""Who may read a list of cases, and the pages that tell as much."""

import stat
from collections.abc import Iterable
from pathlib import Path

from satwrap.core.files.access import copy_access

_OWNER_ALONE = stat.S_IRUSR | stat.S_IWUSR


def restrict(files: Iterable[Path], earlier_list: Path) -> None:
    """Give new files the access of the list of cases that they replace or join, less any for all users.

    Where that cannot be copied, they are their owner's alone. On Windows they have their folder's access list.
    """
    for file in files:
        mode = stat.S_IMODE(file.stat().st_mode)
        if earlier_list.is_file():
            try:
                copy_access(earlier_list, file)
                mode = stat.S_IMODE(file.stat().st_mode)
            except OSError:
                earlier = earlier_list.stat()
                mode = mode & earlier.st_mode if earlier.st_gid == file.stat().st_gid else _OWNER_ALONE
        file.chmod(mode & ~stat.S_IRWXO | _OWNER_ALONE)
