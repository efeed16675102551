"""The user's cache folder, which holds compiled kernels and templates. Any of its files can be made again."""

import contextlib
import hashlib
import os
from pathlib import Path

from satwrap.core.files.patience import rename

_DIGEST_BYTES = hashlib.sha256().digest_size


def folder() -> Path:
    if os.environ.get("NUMBA_CACHE_DIR"):
        return Path(os.environ["NUMBA_CACHE_DIR"], "satwrap")
    import platformdirs

    return platformdirs.user_cache_path("satwrap", appauthor=False)


def read_cached(path: Path) -> bytes | None:
    """None if it is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        os.utime(path)  # a file that is in use is not pruned
    digest = stored[:_DIGEST_BYTES]
    content = stored[_DIGEST_BYTES:]
    return content if hashlib.sha256(content).digest() == digest else None


def write_cached(path: Path, content: bytes) -> bool:
    """By renaming, so that processes that start together see a whole file or none. Returns whether it is kept."""
    draft = path.with_suffix(f".{os.urandom(8).hex()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        rename(draft, path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
        return False
    return True
