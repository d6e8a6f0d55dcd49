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
    **dict.fromkeys((".gcode", ".gc", ".g", ".nc", ".ngc", ".tap", ".cnc"), "gcode"),
    ".waypoints": "waypoints",
}


def input_kind(path: Path) -> str:
    """One of svg, image, gcode, engraver and waypoints, from its name or else its first bytes."""
    with path.open("rb") as file:
        head = file.read(512)
    if head.startswith(b"\x1f\x8b"):
        with suppress(zlib.error):
            head = zlib.decompressobj(wbits=31).decompress(head, 512)
    if re.match(r"\s*size\s+\d+\s*,", decode_text(head), re.IGNORECASE):
        return "engraver"  # whatever its name, which may well end in .gcode
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in KINDS:
        return KINDS[suffix]
    if head.startswith((b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"RIFF", b"II*\0", b"MM\0*")):
        return "image"
    if head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
        return "svg"
    if suffix in (".pdf", ".ai", ".eps", ".ps", ".dxf", ".dwg", ".cdr", ".hpgl", ".plt"):
        raise InkstepError(f"{path}: inkstep does not read {suffix} files; export it as SVG")
    if re.search(rb"^\s*\{\s*[-+.\d]+f?\s*,", head, re.MULTILINE):
        return "waypoints"  # they come as .txt or .h
    return "gcode"
