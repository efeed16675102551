"""rdata's parser of R's usual format, made quick on long columns of text. It is imported late, as rdata is heavy."""

import struct
from typing import Any

import rdata.parser
from rdata.parser import RData, RObject, RObjectInfo, RObjectType
from rdata.parser._xdr import ParserXDR

_INT = struct.Struct(">i")
_FLAGS_AND_LENGTH = struct.Struct(">ii")
_HAS_ATTRIBUTES = 1 << 9
_CHAR = RObjectType.CHAR.value
_RAW = RObjectType.RAW.value
_ALTREPS = {**rdata.parser.DEFAULT_ALTREP_MAP, b"wrap_list": rdata.parser.DEFAULT_ALTREP_MAP[b"wrap_real"]}


def _plain(kind: RObjectType, flags: int, value: Any) -> RObject:
    info = RObjectInfo(kind, object=False, attributes=False, tag=False, gp=flags >> 12, reference=0)
    return RObject(info, value, attributes=None, tag=None)


class _Parser(ParserXDR):
    def __init__(self, data: bytes) -> None:
        super().__init__(memoryview(data), expand_altrep=True, altrep_constructor_dict=_ALTREPS)
        self._data = data
        self._known_texts: dict[bytes, RObject] = {}

    def parse_int(self) -> int:
        return int(_INT.unpack(self.file.read(_INT.size))[0])

    def _next_type(self) -> int:
        return self._data[self.file.tell() + _INT.size - 1]

    def _parse_vector_value(self, reference_list: Any, bytecode_rep_list: Any = None) -> list[RObject]:
        length = self.parse_int()
        if length and self._next_type() == _CHAR:
            return self._texts(length)
        members = []
        for _ in range(length):
            parse = self._raw_vector if self._next_type() == _RAW else self.parse_R_object
            members.append(parse(reference_list, bytecode_rep_list))
        return members

    def _texts(self, count: int) -> list[RObject]:
        """Equal texts share one object."""
        data = self._data
        start = self.file.tell()
        texts = []
        for _ in range(count):
            flags, length = _FLAGS_AND_LENGTH.unpack_from(data, start)
            end = start + _FLAGS_AND_LENGTH.size + max(length, 0)
            stored = data[start:end]
            if (text := self._known_texts.get(stored)) is None:
                value = None if length < 0 else stored[_FLAGS_AND_LENGTH.size :]
                text = self._known_texts[stored] = _plain(RObjectType.CHAR, flags, value)
            texts.append(text)
            start = end
        self.file.seek(start)
        return texts

    def _raw_vector(self, reference_list: Any, bytecode_rep_list: Any) -> RObject:
        """rdata would stop at one, and with it at the whole file."""
        flags = self.parse_int()
        vector = _plain(RObjectType.RAW, flags, self.file.read(self.parse_int()))
        if flags & _HAS_ATTRIBUTES:
            vector.attributes = self.parse_R_object(reference_list, bytecode_rep_list)
        return vector


def parse(raw: bytes) -> RData:
    """Nothing in the file is run: the parser only decodes values."""
    is_workspace = raw.startswith(b"RD")
    stream = raw[len(b"RDX3\n") :] if is_workspace else raw
    if not stream.startswith(b"X\n"):
        return rdata.parser.parse_data(raw, extension=".rda" if is_workspace else ".rds")
    parser = _Parser(stream[len(b"X\n") :])
    parsed = parser.parse_all()
    parser.check_complete()
    return parsed
