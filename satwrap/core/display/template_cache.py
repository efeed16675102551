"""Keeps compiled templates in the cache folder. Compiling a report's takes longer than a small scan."""

import hashlib
import sys
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket

from satwrap.core.files.cache import folder, read_cached, write_cached


class TemplateCache(jinja2.BytecodeCache):
    """Jinja itself notices a changed template. `options` stands for all else that its code depends on."""

    def __init__(self, options: bytes) -> None:
        self._options = options + f"{jinja2.__version__} {sys.version}".encode()

    def _path(self, bucket: Bucket) -> Path:
        return folder() / f"template-{hashlib.sha256(self._options + bucket.key.encode()).hexdigest()[:32]}.bin"

    def load_bytecode(self, bucket: Bucket) -> None:
        if (code := read_cached(self._path(bucket))) is not None:
            bucket.bytecode_from_string(code)

    def dump_bytecode(self, bucket: Bucket) -> None:
        write_cached(self._path(bucket), bucket.bytecode_to_string())
