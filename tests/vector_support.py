"""Writes small DXF and PDF files by their specifications, and converts them."""

import io
import zlib

import ezdxf
import numpy as np

from inkstep_host.convert.pipeline import build_job
from inkstep_host.convert.readers.vector import worker
from inkstep_host.convert.settings import JobOptions, Placement, SvgOptions
from job_reader import PEN, read_marks


def converter(folder, suffix, monkeypatch):
    """`convert(data, **flags)` gives a job with its `marks`. It spares the worker's process."""
    monkeypatch.setattr(worker, "translate_apart", worker.translate)

    def convert(data, machine=PEN, units=None, place=None, **svg):
        path = folder / f"in{suffix}"
        path.write_bytes(data if isinstance(data, bytes) else data.encode("latin-1"))
        options = JobOptions(
            placement=Placement(**place or {}),
            svg=SvgOptions(**svg),
            dxf_units=units,
        )
        job = build_job(path, machine, options)
        job.marks = read_marks(job.lines)
        job.points = np.concatenate(job.marks.strokes)
        job.said = "\n".join(job.warnings)
        return job

    return convert


def new_dxf(units=4, version="R2010"):
    document = ezdxf.new(version, units=units)
    return document, document.modelspace()


def saved(document, binary=False):
    stream = io.BytesIO() if binary else io.StringIO()
    document.write(stream, "bin" if binary else "asc")
    return stream.getvalue() if binary else document.encode(stream.getvalue())


def bare_dxf(entities, blocks=""):
    """No header and no tables, as small exporters write. Tags are parted by spaces."""
    tags = f"0 SECTION 2 BLOCKS {blocks} 0 ENDSEC " * bool(blocks)
    return "\n".join(f"{tags}0 SECTION 2 ENTITIES {entities} 0 ENDSEC 0 EOF".split()) + "\n"


def stream(content, keys="", packed=False):
    data = content if isinstance(content, bytes) else content.encode()
    if packed:
        data, keys = zlib.compress(data), keys + "/Filter/FlateDecode"
    return f"<<{keys}/Length {len(data)}>>stream\n".encode() + data + b"\nendstream"


def pdf(*contents, page="", resources="", catalog="", objects=()):
    """Pages of 360 x 288 pt, which is 127 x 101.6 mm. `objects` are numbered from 3."""
    first = 3 + len(objects)
    kids = " ".join(f"{first + 2 * k} 0 R" for k in range(len(contents)))
    bodies = [
        f"<</Type/Catalog/Pages 2 0 R{catalog}>>",
        f"<</Type/Pages/Kids[{kids}]/Count {len(contents)}>>",
        *objects,
    ]
    for content in contents:
        bodies.append(
            f"<</Type/Page/Parent 2 0 R/MediaBox[0 0 360 288]{page}/Resources<<{resources}>>"
            f"/Contents {len(bodies) + 2} 0 R>>"
        )
        bodies.append(content if isinstance(content, bytes) else stream(content))
    data, table = b"%PDF-1.6\n", ""
    for number, body in enumerate(bodies, 1):
        table += f"{len(data):010} 00000 n \n"
        body = body if isinstance(body, bytes) else body.encode()
        data += b"%d 0 obj\n%s\nendobj\n" % (number, body)
    count = len(bodies) + 1
    end = f"xref\n0 {count}\n0000000000 65535 f \n{table}trailer<</Size {count}/Root 1 0 R>>\n"
    return data + f"{end}startxref\n{len(data)}\n%%EOF\n".encode()
