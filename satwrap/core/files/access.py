"""Puts one folder in the place of another in a single step, with no change in who may read it. Only Linux can."""

import ctypes
import errno
import os
import stat
import sys
from pathlib import Path

# AT_FDCWD and RENAME_EXCHANGE
_WORKING_FOLDER = -100
_EXCHANGE = 2


def _attributes(folder: Path) -> dict[str, bytes]:
    """The extended attributes, among which are the access lists."""
    if sys.platform != "linux":
        raise OSError(errno.ENOTSUP, "Access lists cannot be read on this system")
    return {name: os.getxattr(folder, name) for name in os.listxattr(folder)}


def _access(folder: Path) -> tuple[object, ...]:
    found = folder.stat()
    return found.st_uid, found.st_gid, found.st_mode, _attributes(folder)


def copy_access(model: Path, folder: Path) -> None:
    """Give `folder` the owner, group, mode and access lists of `model`, or raise OSError."""
    wanted = _attributes(model)
    present = _attributes(folder)
    found = model.stat()
    if sys.platform == "linux":
        for name in present.keys() - wanted.keys():
            os.removexattr(folder, name)
        for name, value in wanted.items() - present.items():
            os.setxattr(folder, name, value)
        os.chown(folder, found.st_uid, found.st_gid)
        folder.chmod(stat.S_IMODE(found.st_mode))
    if _access(folder) != _access(model):
        raise OSError(errno.EPERM, "The folder's access cannot be copied")


def exchange(one: Path, other: Path) -> None:
    """Give each folder the other's name, or raise OSError."""
    system = ctypes.CDLL(None, use_errno=True)
    names = _WORKING_FOLDER, os.fsencode(one), _WORKING_FOLDER, os.fsencode(other)
    if not hasattr(system, "renameat2") or system.renameat2(*names, _EXCHANGE):
        raise OSError(ctypes.get_errno(), "The folders cannot be exchanged")
