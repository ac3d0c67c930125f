"""Gmsh files of versions 2.2 and 4.1, text and binary.

meshio silently drops a reversed curve from its physical group in version 4.1, and keeps one
group of a name that is used in two dimensions. A support that is shorter than drawn gives a
wrong number, so these files are read here.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from .._arrays import Floats, Ints
from ._raw import RawMesh, cell_shape
from ._text import checked_name, decode

_TYPES = {
    1: ("line", 2),
    2: ("triangle", 3),
    3: ("quad", 4),
    4: ("tetra", 4),
    5: ("hexahedron", 8),
    6: ("wedge", 6),
    7: ("pyramid", 5),
    8: ("line3", 3),
    9: ("triangle6", 6),
    10: ("quad9", 9),
    11: ("tetra10", 10),
    12: ("hexahedron27", 27),
    15: ("vertex", 1),
    16: ("quad8", 8),
    17: ("hexahedron20", 20),
}
_VTK_ORDER = {
    "tetra10": [*range(8), 9, 8],
    "hexahedron27": [
        *range(8),
        8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15,  # edges
        22, 23, 21, 24, 20, 25, 26,  # faces and centre
    ],
}  # fmt: skip

_Block = tuple[int, Ints, list[int]]  # element type, nodes, physical groups


class _Numbers:
    """The numbers of one section, read in order."""

    def __init__(self, data: bytes, section: str, binary: bool) -> None:
        self.section, self.binary, self.position = section, binary, 0
        body = _section(data, section)
        if body is None:
            raise ValueError(f"There is no ${section} section.")
        self.data = body
        if not binary:
            try:
                self.values = np.array(body.split(), dtype=float)
            except ValueError as error:
                raise ValueError(f"In ${section}: {error}.") from error

    def take(self, dtype: str, count: int) -> np.ndarray:
        start = self.position
        self.position += count * (np.dtype(dtype).itemsize if self.binary else 1)
        if count < 0 or self.position > len(self.data if self.binary else self.values):
            raise ValueError(f"${self.section} holds fewer entries than it announces.")
        if self.binary:
            return np.frombuffer(self.data, dtype, count, start)
        return self.values[start : self.position]

    def ints(self, count: int, dtype: str = "<i4") -> Ints:
        return self.take(dtype, count).astype(np.int64)

    def sizes(self, count: int) -> list[int]:
        return self.ints(count, "<i8").tolist()

    def text_count(self) -> int:
        """Read the count that opens a section of version 2, which is text even in a binary file."""
        if not self.binary:
            return int(self.ints(1)[0])
        self.position = self.data.index(b"\n") + 1
        return int(self.data[: self.position])

    def finish(self) -> None:
        if len(self.data[self.position :].strip() if self.binary else self.values[self.position :]):
            raise ValueError(f"${self.section} holds more entries than it announces.")


def read_gmsh(data: bytes, encoding: str | None) -> RawMesh:
    """Read the nodes, the elements and the physical groups. An unnamed group gets its number."""
    binary = re.search(rb"\$MeshFormat\s+\S+ +1 ", data[:200]) is not None
    if not binary:
        data, encoding = decode(data, encoding).encode(errors="surrogateescape"), None
    header = _section(data, "MeshFormat")
    if not header or not header.split():
        raise ValueError("There is no $MeshFormat section, so this is no Gmsh file of version 2+.")
    version = header.split()[0].decode(errors="replace")
    if version not in ("2", "2.0", "2.1", "2.2", "4.1"):
        raise ValueError(f"Gmsh format {version} is not supported; save as version 2.2 or 4.1.")
    if binary and b" 8\n\x01\x00\x00\x00" not in header:
        raise ValueError("This binary file is not 64-bit little-endian; save it as text.")
    if b"$PartitionedEntities" in data:
        raise ValueError("The mesh is partitioned; save it without partitions.")

    nodes, elements = _Numbers(data, "Nodes", binary), _Numbers(data, "Elements", binary)
    if version == "4.1":
        raw, blocks = RawMesh(*_nodes_4(nodes)), _elements_4(elements, _entities(data, binary))
    else:
        raw, blocks = RawMesh(*_nodes_2(nodes)), _elements_2(elements)
    names = _physical_names(data, encoding)
    for code, block, groups in blocks:
        kind = _TYPES[code][0]
        cells = kind, block[:, _VTK_ORDER.get(kind, slice(None))]
        raw.cells.append(cells)
        for group in {abs(group) for group in groups} - {0}:  # the sign is an orientation
            raw.sets[names.get((cell_shape(kind)[0], group)) or str(group)].append(cells)
    nodes.finish()
    elements.finish()
    return raw


def _section(data: bytes, name: str) -> bytes | None:
    start = re.search(rb"\$%s[ \t\r]*\n" % name.encode(), data)
    if start is None:
        return None
    end = data.find(b"$End" + name.encode(), start.end())
    if end < 0:
        raise ValueError(f"${name} has no $End{name}; the file is cut short.")
    return data[start.end() : end]


def _physical_names(data: bytes, encoding: str | None) -> dict[tuple[int, int], str]:
    text = decode(_section(data, "PhysicalNames") or b"", encoding)
    entries = re.findall(r'^\s*(\d)[ \t]+(\d+)[ \t]+"?(.*?)"?[ \t]*$', text, flags=re.MULTILINE)
    return {(int(dim), int(tag)): checked_name(name) for dim, tag, name in entries}


def _nodes_per_element(code: int) -> int:
    if code not in _TYPES:
        raise ValueError(
            f"Gmsh element type {code} is not supported; use lines, triangles, quadrilaterals, "
            "tetrahedra or hexahedra of order 1 or 2."
        )
    return _TYPES[code][1]


def _nodes_2(source: _Numbers) -> tuple[Ints, Floats]:
    count = source.text_count()
    if source.binary:
        records = source.take("<i4,(3,)<f8", count)
        return records["f0"].astype(np.int64), records["f1"]
    table = source.take("<f8", 4 * count).reshape(count, 4)
    return table[:, 0].astype(np.int64), table[:, 1:]


def _elements_2(source: _Numbers) -> Iterator[_Block]:
    rows: list[tuple[int, int, list[int]]] = []
    total = source.text_count()
    while len(rows) < total:
        # Binary files head a run of elements; text files head each one, with its number.
        first, second, n_tags = source.ints(3).tolist()
        code, count, skip = (first, second, 1) if source.binary else (second, 1, 0)
        width = skip + n_tags + _nodes_per_element(code)
        for row in source.ints(count * width).reshape(count, width).tolist():
            rows.append((code, row[skip] if n_tags else 0, row[skip + n_tags :]))
    for (code, group), run in groupby(rows, key=lambda row: row[:2]):
        yield code, np.array([nodes for _, _, nodes in run]), [group]


def _entities(data: bytes, binary: bool) -> dict[tuple[int, int], list[int]]:
    """Return the physical groups of each point, curve, surface and volume."""
    if _section(data, "Entities") is None:
        return {}
    source, groups = _Numbers(data, "Entities", binary), defaultdict(list)
    for dim, count in enumerate(source.sizes(4)):
        for _ in range(count):
            tag = int(source.ints(1)[0])
            source.take("<f8", 6 if dim else 3)  # the bounding box
            groups[dim, tag] = source.ints(source.sizes(1)[0]).tolist()
            if dim:
                source.ints(source.sizes(1)[0])  # the entities that bound it
    source.finish()
    return groups


def _nodes_4(source: _Numbers) -> tuple[Ints, Floats]:
    numbers: list[Ints] = [np.empty(0, dtype=np.int64)]
    points: list[Floats] = [np.empty((0, 3))]
    for _ in range(source.sizes(4)[0]):
        dim, _, parametric = source.ints(3).tolist()
        count, width = source.sizes(1)[0], 3 + dim * parametric
        numbers.append(source.ints(count, "<i8"))
        points.append(source.take("<f8", count * width).reshape(count, width)[:, :3])
    return np.concatenate(numbers), np.vstack(points)


def _elements_4(source: _Numbers, groups: dict[tuple[int, int], list[int]]) -> Iterator[_Block]:
    for _ in range(source.sizes(4)[0]):
        dim, tag, code = source.ints(3).tolist()
        count, width = source.sizes(1)[0], 1 + _nodes_per_element(code)
        table = source.ints(count * width, "<i8").reshape(count, width)
        yield code, table[:, 1:], groups.get((dim, tag), [])
