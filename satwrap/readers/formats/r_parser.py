"""rdata's parser of R's usual format, made quick on long columns of text. It is imported late, as rdata is heavy."""

import struct
from typing import Any

import numpy as np
import rdata.parser
from rdata.parser import RData, RObject, RObjectInfo, RObjectType
from rdata.parser._xdr import ParserXDR

from satwrap.readers.formats.r_values import TEXT_HEAD

_INT = struct.Struct(">i")
_HAS_ATTRIBUTES = 1 << 9
_CHAR = RObjectType.CHAR.value
_RAW = RObjectType.RAW.value


def _plain(kind: RObjectType, flags: int, value: Any) -> RObject:
    info = RObjectInfo(kind, object=False, attributes=False, tag=False, gp=flags >> 12, reference=0)
    return RObject(info, value, attributes=None, tag=None)


def _numbers_as_texts(state: RObject) -> tuple[RObjectInfo, list[RObject]]:
    """R stores what `as.character` gives as the numbers themselves. rdata would spell their NA as nan."""
    numbers = np.ma.masked_invalid(state.value[0].value).tolist()
    texts = [None if number is None else f"{number:.15g}".encode() for number in numbers]
    return _plain(RObjectType.STR, 0, None).info, [_plain(RObjectType.CHAR, 0, text) for text in texts]


_ALTREPS = {  # R's compact forms of vectors
    **rdata.parser.DEFAULT_ALTREP_MAP,
    b"deferred_string": _numbers_as_texts,
    b"wrap_list": rdata.parser.DEFAULT_ALTREP_MAP[b"wrap_real"],
}


class _Parser(ParserXDR):
    def __init__(self, data: bytes) -> None:
        super().__init__(memoryview(data), expand_altrep=True, altrep_constructor_dict=_ALTREPS)
        self._data = data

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

    def _texts(self, count: int) -> list[Any]:
        """Each as it is stored, after its flags and its length. An object for each would be slow."""
        data = self._data
        read_head = TEXT_HEAD.unpack_from
        head_size = TEXT_HEAD.size
        start = self.file.tell()
        texts = []
        for _ in range(count):
            length = read_head(data, start)[1]
            end = start + head_size + length if length > 0 else start + head_size
            texts.append(data[start:end])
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
