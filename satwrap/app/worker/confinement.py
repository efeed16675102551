"""Keeps a worker to the app's folder, whatever setting or file asks for more.

`guard` refuses such settings in words. This is what holds when a path is hidden in a file, or in a key that reads
like free text: Python itself refuses to open it, to start a program or to reach a network.
"""

import errno
import os
import sys
import sysconfig
import zoneinfo
from contextlib import suppress
from pathlib import Path
from typing import Any

from satwrap.core.display.templating import TEMPLATES
from satwrap.core.files import cache

# GDAL goes by a file's content, and most of its formats can name other files or a server. These cannot.
SELF_CONTAINED_FORMATS = ("ESRI Shapefile", "GPKG", "FlatGeobuf", "TopoJSON", "MEM", "Memory")
_SYSTEM_FACTS = ("/proc/cpuinfo", "/proc/meminfo", "/proc/self/cgroup", "/sys/fs/cgroup", "/sys/devices/system/cpu")
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC
_CHANGES = {"os.mkdir": 1, "os.remove": 1, "os.rmdir": 1, "os.rename": 2, "os.link": 2, "os.symlink": 2}  # and paths
_STARTS = ("subprocess.Popen", "os.posix_spawn", "os.exec", "os.system", "os.spawn", "os.startfile")
_NETWORK = ("socket.connect", "socket.bind", "socket.sendto", "socket.sendmsg", "socket.getaddrinfo")


def confine(root: Path) -> None:
    """For the rest of the process's life."""
    with suppress(OSError):  # compiled code is the one thing that is written outside
        cache.folder().mkdir(mode=0o700, parents=True, exist_ok=True)
    os.environ["MPLCONFIGDIR"] = str(Path.cwd())
    libraries = (sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib"))
    packages = (path for path in sys.path if Path(path).name in ("site-packages", "dist-packages"))
    program = _both_ways(*libraries, *packages, TEMPLATES, Path(__file__).parents[2], Path(sys.prefix, "share"))
    writable = _both_ways(root, cache.folder(), os.devnull)
    readable = [*program, *_both_ways(*_SYSTEM_FACTS, *zoneinfo.TZPATH)]

    def check(name: Any, *, writes: bool) -> None:
        if isinstance(name, int) or name == os.devnull:  # a file that is open already
            return
        path = Path(os.fsdecode(name)).absolute()
        is_module = path.name.endswith(".py") or "__pycache__" in path.parts
        if is_module and _is_importing():
            return
        named = Path(os.path.normpath(path))
        if not writes and any(map(named.is_relative_to, readable)):  # by name, as an installer may have made links
            return
        if not (any(map(named.is_relative_to, writable)) and any(map(_real(path).is_relative_to, writable))):
            raise PermissionError(errno.EACCES, "it is outside the app's folder", str(path))

    def audit(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            check(arguments[0], writes=bool(arguments[2] & _WRITING))
        elif event in _CHANGES:
            for name in arguments[: _CHANGES[event]]:
                check(name, writes=True)
        elif event in _STARTS:
            raise PermissionError(errno.EACCES, "the app starts no other program")
        elif event in _NETWORK or event.startswith("socket.gethostby"):
            raise PermissionError(errno.EACCES, "the app reaches no network")

    sys.addaudithook(audit)


def confine_gdal() -> None:
    """It opens files without Python, so its other formats are taken out. Apart from `confine`, as it is slow."""
    import pyogrio

    others = [name for name in pyogrio.list_drivers() if name not in SELF_CONTAINED_FORMATS]
    pyogrio.set_gdal_config_options({"GDAL_SKIP": ",".join(others), "OGR_SQLITE_ALLOW_EXTERNAL_ACCESS": False})
    pyogrio.core._register_drivers()  # the only way to have GDAL act on GDAL_SKIP once it is loaded
    if left := set(pyogrio.list_drivers()) & set(others):
        raise RuntimeError(f"GDAL still reads {', '.join(sorted(left))}")


def _real(path: str | Path) -> Path:
    return Path(os.path.realpath(path))


def _both_ways(*places: str | Path) -> list[Path]:
    """As they are named, and through their links."""
    return [path for place in places for path in (Path(place).absolute(), _real(place))]


def _is_importing() -> bool:
    frame = sys._getframe(3)  # past `check` and `audit`
    return frame.f_code.co_filename.startswith("<frozen importlib")
