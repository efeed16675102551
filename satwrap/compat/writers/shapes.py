"""The shapefiles: a circle for each row of `col`, and a point for each row of `gis`."""

import struct
from collections.abc import Sequence

import numpy as np

from satwrap.compat.writers.described import Described
from satwrap.compat.writers.formats import Block
from satwrap.core.study import Floats
from satwrap.engine.geometry import outline

_NOTHING = 0
_POINT = 1
_POLYGON = 5
_HEADER_BYTES = 100
_RECORD_HEADER = struct.Struct(">ii")
_DOT_RADIUS = 0.0154464  # km, half a second of arc: how SaTScan draws a cluster that has no radius
_WGS_84 = (
    b'GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137.0,298.257223563]],'
    b'PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]]'
)


def ring_of(described: Described) -> Floats:
    """A cluster's circle, in longitude and latitude."""
    centre = np.array([described.values["LATITUDE"], described.values["LONGITUDE"]])
    return outline(centre, described.values["RADIUS"] or _DOT_RADIUS, 1.0, 0.0, True)


def circles(found: Sequence[Described]) -> dict[str, bytes]:
    """A purely temporal cluster has an empty shape, so that the others stay beside their rows."""
    shapes = []
    rings = []
    for described in found:
        if described.cluster.centre is None:
            shapes.append(struct.pack("<i", _NOTHING))
            continue
        ring = ring_of(described)
        shapes.append(struct.pack("<i4d3i", _POLYGON, *_box([ring]), 1, len(ring), 0) + ring.astype("<f8").tobytes())
        rings.append(ring)
    return _files(_POLYGON, shapes, _box(rings))


def points(members: Sequence[Block]) -> dict[str, bytes]:
    parts = [np.column_stack([block["LOC_LONG"], block["LOC_LAT"]]) for block in members]
    return _files(_POINT, [struct.pack("<i2d", _POINT, *xy) for part in parts for xy in part.tolist()], _box(parts))


def _box(parts: Sequence[Floats]) -> list[float]:
    every = np.concatenate(parts) if parts else np.zeros((1, 2))
    return [*every.min(axis=0), *every.max(axis=0)]


def _files(kind: int, shapes: Sequence[bytes], box: Sequence[float]) -> dict[str, bytes]:
    """The contents by suffix. The format counts lengths and offsets in 16-bit words."""

    def with_header(body: bytes) -> bytes:
        words = (_HEADER_BYTES + len(body)) // 2
        return struct.pack(">i20xi", 9994, words) + struct.pack("<2i4d32x", 1000, kind, *box) + body

    records = []
    index = []
    offset = _HEADER_BYTES
    for number, shape in enumerate(shapes, 1):
        records.append(_RECORD_HEADER.pack(number, len(shape) // 2) + shape)
        index.append(_RECORD_HEADER.pack(offset // 2, len(shape) // 2))
        offset += len(records[-1])
    return {"shp": with_header(b"".join(records)), "shx": with_header(b"".join(index)), "prj": _WGS_84}
