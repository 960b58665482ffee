"""Reads the tables of a TrueType font file, and writes a font that has only some of its glyphs."""

import struct
from collections.abc import Collection, Iterator
from itertools import accumulate, pairwise

Tables = dict[bytes, bytes]
"""A font's tables, by tag."""

_ENTRY = struct.Struct(">4sIII")
"""A table's tag, checksum, offset and length."""
_HEADER = 12
_FILE_CHECKSUM = 0xB1B0AFBA
ESSENTIAL = {b"glyf", b"head", b"hhea", b"loca", b"maxp"}
"""No glyph can be drawn without these tables."""
_DRAWING = ESSENTIAL | {b"CFF ", b"cvt ", b"fpgm", b"hmtx", b"prep", b"vhea", b"vmtx"}
_METRICS = {b"hmtx": b"hhea", b"vmtx": b"vhea"}
"""The tables of horizontal and of vertical metrics, each with the one that has its length."""
_MORE_COMPONENTS = 0x20
_COMPONENT_EXTRAS = {0x01: 2, 0x08: 2, 0x40: 4, 0x80: 8}
"""The bytes that each flag adds to a component: for long offsets, and for three kinds of scale."""


def read(file: bytes, *, verify: bool = False) -> Tables:
    """Return the whole tables that serve for drawing. `verify` raises for a wrong checksum."""
    tables = {}
    count = min(int.from_bytes(file[4:6]), (len(file) - _HEADER) // _ENTRY.size)
    for index in range(count):
        tag, checksum, offset, length = _ENTRY.unpack_from(file, _HEADER + index * _ENTRY.size)
        if tag not in _DRAWING or tag in tables or offset + length > len(file):
            continue
        tables[tag] = file[offset : offset + length]
        if verify and tag != b"head" and _checksum(tables[tag]) != checksum:
            raise ValueError("The table is not where the directory says.")
    return tables


def glyph_lengths(tables: Tables) -> list[int]:
    """Return the size in bytes of each glyph's outline."""
    loca = tables[b"loca"]
    if any(tables[b"head"][50:52]):
        starts = struct.unpack_from(f">{len(loca) // 4}I", loca)
        return [end - start for start, end in pairwise(starts)]
    # Short offsets count pairs of bytes. They may overflow when pdftops pads the glyphs.
    starts = struct.unpack_from(f">{len(loca) // 2}H", loca)
    return [(end - start) % 2**16 * 2 for start, end in pairwise(starts)]


def subset(tables: Tables, wanted: Collection[int]) -> tuple[Tables, dict[int, int]]:
    """Return a font of these glyphs and their components, and each one's number in it."""
    lengths, glyf = glyph_lengths(tables), tables[b"glyf"]
    if sum(lengths) != len(glyf) or min(lengths) < 0:
        raise ValueError("The glyphs overlap.")
    outlines = [glyf[start:end] for start, end in pairwise(accumulate(lengths, initial=0))]
    metrics = {tag: _metrics(tables, tag, len(outlines)) for tag in _METRICS if tag in tables}
    numbers: dict[int, int] = {}
    kept: list[int] = []
    seen: dict[object, int] = {}
    for old in sorted(_with_components({0, *wanted}, outlines)):
        # Many a PDF's font has thousands of emptied glyphs. Those of equal advance become one.
        identity = old if outlines[old] else tuple(each[old][:2] for each in metrics.values())
        numbers[old] = seen.setdefault(identity, len(kept))
        if numbers[old] == len(kept):
            kept.append(old)

    glyphs = [_padded(_renumbered(outlines[old], numbers)) for old in kept]
    starts, count = accumulate(map(len, glyphs), initial=0), len(kept).to_bytes(2)
    new = tables | {
        b"glyf": b"".join(glyphs),
        b"loca": struct.pack(f">{len(kept) + 1}I", *starts),
        b"head": _patched(tables[b"head"], 50, b"\0\1"),  # Long offsets.
        b"maxp": _patched(tables[b"maxp"], 4, count),
    }
    for tag, each in metrics.items():
        new[tag] = b"".join(each[old] for old in kept)
        new[_METRICS[tag]] = _patched(tables[_METRICS[tag]], 34, count)
    return new, numbers


def write(tables: Tables) -> Iterator[bytes]:
    """Yield a font file in pieces: its directory, then each table, but `glyf` glyph by glyph."""
    tables = dict(sorted(tables.items())) | {b"head": _patched(tables[b"head"], 8, bytes(4))}
    power = len(tables).bit_length() - 1
    search = _ENTRY.size << power, power, (len(tables) - 2**power) * _ENTRY.size
    directory = struct.pack(">I4H", 0x10000, len(tables), *search)
    offset, total = _HEADER + len(tables) * _ENTRY.size, 0
    for tag, table in tables.items():
        directory += _ENTRY.pack(tag, checksum := _checksum(table), offset, len(table))
        offset, total = offset + len(_padded(table)), total + checksum
    adjustment = (_FILE_CHECKSUM - total - _checksum(directory)) % 2**32
    tables[b"head"] = _patched(tables[b"head"], 8, adjustment.to_bytes(4))
    yield directory
    for tag, table in tables.items():
        if tag == b"glyf":
            spans = pairwise(accumulate(glyph_lengths(tables), initial=0))
            yield from (table[start:end] for start, end in spans)
        else:
            yield _padded(table)


def _metrics(tables: Tables, tag: bytes, glyphs: int) -> list[bytes]:
    """Return each glyph's advance and side bearing. The last glyphs may share one advance."""
    full = 4 * max(int.from_bytes(tables[_METRICS[tag]][34:36]), 1)
    table = tables[tag].ljust(full + 2 * glyphs, b"\0")
    own = [table[at : at + 4] for at in range(0, full, 4)]
    ends = range(full, full + 2 * (glyphs - len(own)), 2)
    return own + [own[-1][:2] + table[at : at + 2] for at in ends]


def _with_components(wanted: set[int], outlines: list[bytes]) -> set[int]:
    kept, waiting = set(), list(wanted)
    while waiting:
        if (number := waiting.pop()) not in kept:
            kept.add(number)
            waiting += (component for _, component in _components(outlines[number]))
    return kept


def _renumbered(outline: bytes, numbers: dict[int, int]) -> bytes:
    for at, component in list(_components(outline)):
        outline = _patched(outline, at, numbers[component].to_bytes(2))
    return outline


def _components(outline: bytes) -> Iterator[tuple[int, int]]:
    """Yield the place and number of each glyph of which this one is made, such as an accent."""
    at, more = 10, int.from_bytes(outline[:2], signed=True) < 0
    while more:
        flags, number = struct.unpack_from(">HH", outline, at)
        yield at + 2, number
        at += 6 + sum(extra for flag, extra in _COMPONENT_EXTRAS.items() if flags & flag)
        more = bool(flags & _MORE_COMPONENTS)


def _patched(data: bytes, at: int, new: bytes) -> bytes:
    return data[:at] + new + data[at + len(new) :]


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def _checksum(data: bytes) -> int:
    words: tuple[int, ...] = struct.unpack(f">{(len(data) + 3) // 4}I", _padded(data))
    return sum(words) % 2**32
