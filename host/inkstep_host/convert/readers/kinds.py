"""Tells what kind of input a file is."""

import re
import zlib
from contextlib import suppress
from pathlib import Path

from inkstep_host.base.errors import InkstepError
from inkstep_host.base.files import decode_text

KINDS = {
    **dict.fromkeys((".svg", ".svgz"), "svg"),
    **dict.fromkeys((".png", ".jpg", ".jpeg", ".bmp", ".gif", ".webp", ".tif", ".tiff"), "image"),
    **dict.fromkeys((".avif", ".heic", ".heif"), "image"),
    **dict.fromkeys((".gcode", ".gc", ".g", ".nc", ".ngc", ".tap", ".cnc"), "gcode"),
    **dict.fromkeys((".hpgl", ".hpg", ".hgl", ".hp", ".hp2", ".hpgl2", ".plt"), "hpgl"),
    ".dxf": "dxf",
    ".pdf": "pdf",
    ".waypoints": "waypoints",
}
VECTOR_KINDS = ("dxf", "hpgl", "pdf")

_LIGHTBURN = "in LightBurn, export it as SVG or DXF, or save its G-code to keep the powers"
_WAYS_FORWARD = {
    **dict.fromkeys((".lbrn", ".lbrn2"), _LIGHTBURN),
    **dict.fromkeys((".ai", ".eps", ".ps", ".cdr", ".emf", ".wmf"), "export it as SVG or PDF"),
    ".dwg": "save it as DXF",
}
_IMAGES = (b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"RIFF", b"II*\0", b"MM\0*")
_HPGL = re.compile(r"[\s;]*(?:\x1b[.%E]|(?:IN|DF|BP)\s*(?:;|[A-Z]{2})|(?:SP|P[UDA])\s*[-\d;])")
_DXF = re.compile(r"AutoCAD Binary DXF|\s*(?:999 *\n.*\n *)*0\s+SECTION\s")


def input_kind(path: Path) -> str:
    """A value of KINDS, or else "engraver", from the file's name or else its first bytes."""
    with path.open("rb") as file:
        head = file.read(512)
    if head.startswith(b"\x1f\x8b"):
        with suppress(zlib.error):
            head = zlib.decompressobj(wbits=31).decompress(head, 512)
    text = decode_text(head)
    if re.match(r"\s*size\s+\d+\s*,", text, re.IGNORECASE):
        return "engraver"  # whatever its name, which may well end in .gcode
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in KINDS:
        return KINDS[suffix]
    if head.startswith(b"%PDF-"):
        return "pdf"  # as are most of Illustrator's files
    if head.startswith(_IMAGES) or head[4:8] == b"ftyp":
        return "image"
    if "<LightBurnProject" in text:
        raise InkstepError(f"{path}: inkstep does not read LightBurn projects; {_LIGHTBURN}")
    if head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
        return "svg"
    if suffix in _WAYS_FORWARD:
        raise InkstepError(f"{path}: inkstep does not read {suffix} files; {_WAYS_FORWARD[suffix]}")
    if _HPGL.match(text):
        return "hpgl"
    if _DXF.match(text.replace("\r\n", "\n")):
        return "dxf"
    if re.search(rb"^\s*\{\s*[-+.\d]+f?\s*,", head, re.MULTILINE):
        return "waypoints"  # they come as .txt or .h
    return "gcode"
