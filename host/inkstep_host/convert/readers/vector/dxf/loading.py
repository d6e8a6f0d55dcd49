"""Opens a DXF however it was saved, and finds the size of its unit."""

import io
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import ezdxf
from ezdxf import recover
from ezdxf.document import Drawing
from ezdxf.filemanagement import readfile

from inkstep_host.base.errors import InkstepError, one_line
from inkstep_host.base.files import decode_text
from inkstep_host.convert.readers.vector.sheet import Sheet
from inkstep_host.convert.settings import DRAWING_UNITS_MM

Tag = tuple[bytes, bytes]  # a group code, and its value

_SUBCLASSES = {
    b"LWPOLYLINE": b"AcDbPolyline",
    b"SPLINE": b"AcDbSpline",
    b"HATCH": b"AcDbHatch",
    b"MTEXT": b"AcDbMText",
}
_COMMON_CODES = (b"6", b"8", b"48", b"60", b"62", b"67", b"370", b"420")
_DECIMAL_COMMA = re.compile(rb" *-?\d+,\d+(?:[eE][-+]?\d+)? *")
_BINARY = b"AutoCAD Binary DXF"
# $INSUNITS, as the DXF reference lists it.
_UNITS = {
    1: ("inches", 25.4),
    2: ("feet", 304.8),
    3: ("miles", 1609344.0),
    4: ("millimetres", 1.0),
    5: ("centimetres", 10.0),
    6: ("metres", 1e3),
    7: ("kilometres", 1e6),
    8: ("microinches", 25.4e-6),
    9: ("mils", 0.0254),
    10: ("yards", 914.4),
    11: ("ångströms", 1e-7),
    12: ("nanometres", 1e-6),
    13: ("microns", 1e-3),
    14: ("decimetres", 100.0),
    15: ("decametres", 1e4),
    16: ("hectometres", 1e5),
    21: ("US survey feet", 1.2e6 / 3937),
}


def load(data: bytes, sheet: Sheet) -> Drawing:
    """The document; or as much of it as can be recovered, with a warning."""
    if not data.startswith(_BINARY):
        data = _plain(data)
        if not re.search(rb"^ *0 *\n *SECTION", data[:100_000], re.M):
            raise InkstepError(f"{sheet.name}: not a DXF file")
        mended = io.BytesIO()
        mended.writelines(b"%s\n%s\n" % tag for tag in _mended(data))
        data = _with_version(mended.getvalue())
    try:
        return _strictly(data)
    except MemoryError:
        raise
    except Exception as error:  # ezdxf raises all kinds for a damaged file
        cause = one_line(str(error))[:100].rstrip(".") or "it ends too soon"
    try:
        document, _ = recover.read(io.BytesIO(data))
    except MemoryError:
        raise
    except Exception:
        raise InkstepError(f"{sheet.name}: the DXF is damaged: {cause}") from None
    sheet.warn(f"the DXF is damaged ({cause}); what could be recovered is drawn, so check it")
    return document


def _plain(data: bytes) -> bytes:
    """In an 8-bit encoding with LF line ends, and no mark or blank line before the first tag."""
    if data[:2] in (b"\xff\xfe", b"\xfe\xff") or b"\0" in data[:8]:
        data = decode_text(data).encode()
    data = data.removeprefix(b"\xef\xbb\xbf").lstrip()
    return re.sub(rb"\r*\n|\r", b"\n", data)


def _mended(data: bytes) -> Iterator[Tag]:
    """The tags, without the liberties that small exporters take and other programs allow."""
    lines = (line.rstrip(b"\n") for line in io.BytesIO(data))
    entity: list[Tag] = []
    for code, value in zip(lines, lines, strict=False):
        code = code.strip()
        if code == b"0":
            yield from _with_subclasses(entity)
            entity, value = [], value.strip()
        elif code == b"2":
            value = value.strip()
        elif b"," in value and code not in (b"1", b"3", b"8") and _DECIMAL_COMMA.fullmatch(value):
            value = value.replace(b",", b".")
        entity.append((code, value))
    yield from _with_subclasses(entity)


def _with_subclasses(entity: list[Tag]) -> list[Tag]:
    subclass = _SUBCLASSES.get(entity[0][1]) if entity else None
    if not subclass or (b"100", b"AcDbEntity") in entity:
        return entity
    tags = [tag for tag in entity[1:] if tag[0] not in (b"5", b"100", b"330")]
    common = [tag for tag in tags if tag[0] in _COMMON_CODES]
    own = [tag for tag in tags if tag[0] not in _COMMON_CODES]
    return [entity[0], (b"100", b"AcDbEntity"), *common, (b"100", subclass), *own]


def _with_version(data: bytes) -> bytes:
    """In a file that names R12 or no version, ezdxf would misread what came with later ones."""
    if b"\nAcDbEntity\n" not in data:
        return data
    if b"$ACADVER" in data:
        return re.sub(rb"(\$ACADVER\s+1\s+)AC100\d", rb"\1AC1015", data, count=1)
    header, version = b"0\nSECTION\n2\nHEADER\n", b"9\n$ACADVER\n1\nAC1015\n"
    if header in data:
        return data.replace(header, header + version, 1)
    return header + version + b"0\nENDSEC\n" + data


def _strictly(data: bytes) -> Drawing:
    with tempfile.TemporaryDirectory(prefix="inkstep-") as folder:
        path = Path(folder, "drawing.dxf")  # only by a name does ezdxf find a file's encoding
        path.write_bytes(data)
        try:
            return readfile(path)
        except OSError:
            raise ezdxf.DXFStructureError("its first tags cannot be read") from None


def unit_mm(document: Drawing, data: bytes, given: str | None, sheet: Sheet) -> float:
    if given:
        return DRAWING_UNITS_MM[given]
    # ezdxf gives a file with no header its own default, which is metres.
    stated = any("$INSUNITS".encode(code) in data for code in ("ascii", "utf-16-le"))
    code = document.header.get("$INSUNITS", 0) if stated else 0
    if code not in _UNITS:
        sheet.warn("the DXF states no unit, so it is read in mm; --units in reads inches")
        return 1.0
    name, size_mm = _UNITS[code]
    if size_mm != 1:
        sheet.warn(f"read in {name}, as the DXF states; --units mm overrides that")
    return size_mm
