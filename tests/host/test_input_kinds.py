"""Every kind of input is told apart, stays within its limits, and fails in one line."""

import json
import os
import random
import subprocess
import sys
import zlib

import pytest
from PIL import Image, features

from inkstep_host import machines
from inkstep_host.base.errors import InkstepError
from inkstep_host.commands import cli
from inkstep_host.convert.pipeline import build_job
from inkstep_host.convert.readers.kinds import input_kind
from inkstep_host.convert.readers.vector import sheet, worker
from inkstep_host.convert.settings import ImageOptions, JobOptions, Placement
from job_reader import PEN
from vector_support import bare_dxf, converter, pdf, stream

ROUNDS = int(os.environ.get("INKSTEP_FUZZ", 50))
LINE = "0 LINE 10 10 20 10 11 40 21 50"
FILES = {
    "dxf": bare_dxf(LINE).encode(),
    "hpgl": b"IN;PU400,400;PD1600,2000;",
    "pdf": pdf("2.834646 0 0 2.834646 0 0 cm 10 10 m 40 50 l S"),
}


@pytest.mark.parametrize("kind", FILES)
def test_the_command_line_knows_a_file_by_its_first_bytes(tmp_path, capsys, kind):
    (path := tmp_path / "drawing.dat").write_bytes(FILES[kind])
    assert input_kind(path) == kind
    assert cli.main(["convert", str(path), "--json", "-o", str(tmp_path / "job.gcode")]) == 0
    assert json.loads(capsys.readouterr().out)["bounds_mm"] == [10, 10, 40, 50]


@pytest.mark.parametrize(
    ("name", "data", "advice"),
    [
        ("a.heic", b"\0\0\0\x18ftypheic\0\0\0\0mif1heic", "HEIC; export it as JPEG"),
        ("a.jpg", b"\0\0\0\x18ftypheic\0\0\0\0mif1heic", "HEIC; export it as JPEG"),
        ("a.lbrn2", b'<?xml version="1.0"?>\n<LightBurnProject>', "export it as SVG or DXF"),
        ("a.dwg", b"AC1032", "save it as DXF"),
        ("a.ai", b"%!PS-Adobe", "export it as SVG or PDF"),
    ],
)
def test_other_kinds_are_named_with_a_way_forward(tmp_path, name, data, advice):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InkstepError, match=advice):
        build_job(tmp_path / name, PEN)


@pytest.mark.skipif("avif" not in features.get_supported_modules(), reason="an older Pillow")
def test_avif(tmp_path):
    image = Image.new("L", (96, 96), 255)
    image.paste(0, (24, 24, 72, 72))
    image.save(tmp_path / "a.avif")
    job = build_job(tmp_path / "a.avif", PEN, JobOptions(image=ImageOptions(mode="outline")))
    assert job.figures["bounds_mm"] == pytest.approx([6.35, 6.35, 19.05, 19.05], abs=0.1)


def test_help_imports_no_heavy_library():
    code = (
        "import sys; from inkstep_host.commands import cli; cli.build_parser(); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"ezdxf", "pypdfium2", "numpy", "PIL"}.intersection(loaded)


def nested_blocks(depth, copies):
    inserts = (f"0 INSERT 2 b{level + 1} 10 0 20 0 " * copies for level in range(depth))
    bodies = enumerate([*inserts, LINE])
    blocks = " ".join(f"0 BLOCK 2 b{level} 10 0 20 0 {body} 0 ENDBLK" for level, body in bodies)
    return bare_dxf("0 INSERT 2 b0 10 0 20 0", blocks)


@pytest.mark.parametrize(
    ("suffix", "data", "cause"),
    [
        (".dxf", nested_blocks(12, 10), "more entities than the limit"),
        (".dxf", nested_blocks(150, 1), "nest deeper than the limit"),
        (".dxf", nested_blocks(1, 1).replace("INSERT\n2\nb1", "INSERT\n2\nb0"), "holds itself"),
        (".dxf", nested_blocks(0, 0).replace("INSERT", "INSERT\n70\n30000\n71\n30000"), "more ent"),
        (".plt", "PM0;PD" + "1,1,9,9,0,9," * 50 + ";PM2;" + "EP;" * 99, "more points than"),
        (".plt", "LB" + "x" * 100_001 + "\x03", "more letters than the limit"),
    ],
    ids=["blocks", "depth", "circle", "array", "polygons", "letters"],
)
def test_a_small_file_cannot_ask_for_endless_work(tmp_path, monkeypatch, suffix, data, cause):
    monkeypatch.setattr(sheet, "MAX_POINTS", 10_000)
    with pytest.raises(InkstepError, match=cause):
        converter(tmp_path, suffix, monkeypatch)(data)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_pdf_that_unpacks_beyond_the_limit_on_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(worker, "MEMORY_MB", 20)
    (tmp_path / "a.pdf").write_bytes(
        pdf(stream(zlib.compress(b" " * 2**26), "/Filter/FlateDecode"))
    )
    with pytest.raises(InkstepError, match=r"a\.pdf: .* limit of 2\d MB"):
        build_job(tmp_path / "a.pdf", PEN)


def test_a_reader_that_takes_too_long_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(worker, "SECONDS", 0.01)
    (tmp_path / "a.pdf").write_bytes(FILES["pdf"])
    with pytest.raises(InkstepError, match=r"a\.pdf: reading it takes over the limit"):
        build_job(tmp_path / "a.pdf", PEN)


GCODE = (
    "? \n $32=1 \n # a \n G21 G90 \n M104 S9 \n G1 Z5 F900 \n X10 Y10 \n Z0 \n M3 I S90 \n "
    "G5 I1 J2 P3 Q4 X30 Y10 \n P1 Q1 X40 \n G5.1 I1 J1 X50 \n G90.1 G2 X60 Y10 I55 J10 \n M5 \n "
    "M2 \n M280 S9 \n G91 G0 X5 \n M4 O9 \n G1 X5 S1:2 \n G4 P0.1 \n G92 X0 E0 \n M30"
)
HPGL = (
    "\x1b%0B IN; PS 9000, 8000 ; IP 0, 0, 4000, 4000 ; SC 0, 100, 0, 50, 1 ; SP 2 ; LT 4, 5 ; "
    "UL 4, 1, 2 ; IW 0, 0, 90, 90 ; PU 9, 9 ; PD 20, 9 ; AA 5, 5, 90 ; RT 1, 2, 3, 1 ; CI 3 ; "
    "BZ 1, 2, 3, 4, 5, 6 ; PM 0 ; PR 4, 0, 0, 4 ; CI 1 ; PM 2 ; FP ; EP ; WG 4, 0, 90 ; ER 3, 3 ; "
    "DT # ; SR 1, 2 ; DR 1, 1 ; LO 5 ; LB a\r\nb # CP 1, 1 ; PE 7 > a <= ?a ?a : c aa ; IR 9, 9 ; "
    "PC 2, 9, 9, 9 ; RO 90 ; PG ; \x1bE"
)
DXF = bare_dxf(
    "0 INSERT 2 b 10 9 20 9 41 2 50 30 70 2 44 5 0 ARC 10 9 20 9 40 5 50 0 51 90 62 3 "
    "0 POLYLINE 70 1 0 VERTEX 10 1 20 1 42 1 0 VERTEX 10 9 20 1 0 SEQEND "
    "0 TEXT 10 5 20 5 40 3 1 Hi 72 1 0 ELLIPSE 10 9 20 9 11 5 21 0 40 0.5 "
    "0 SPLINE 71 2 40 0 40 0 40 0 40 1 40 1 40 1 41 1 41 2 41 1 10 0 20 0 10 5 20 9 10 9 20 0",
    f"0 BLOCK 2 b 10 0 20 0 {LINE} 0 ENDBLK",
).replace("\n", "\n ")
PDF = pdf(
    "q 2 0 0 2 9 9 cm 0 0 90 90 re W n [ 3 2 ] 1 d 9 9 m 20 30 40 9 50 50 c h B* Q /X Do",
    page="/Rotate 90 /CropBox [ 0 0 200 200 ]",
    resources="/XObject<</X 3 0 R>>",
    objects=[stream("0 9 m 50 9 l S", "/Subtype/Form/BBox[ 0 0 90 90 ]/Matrix[ 1 0 0 1 0 0 ]")],
).decode()
ODD = ["0", "-1", "1e308", "nan", "999999999", "0.0000001", "", "-", ".", "\x00", "\x1b", "é", '"']


@pytest.mark.parametrize(
    ("suffix", "seed", "machine"),
    [
        (".nc", GCODE, "plotter"),
        (".nc", GCODE, "laser"),
        (".plt", HPGL, "plotter"),
        (".dxf", DXF, "plotter"),
        (".pdf", PDF, "plotter"),
    ],
    ids=["pen", "laser", "hpgl", "dxf", "pdf"],
)
def test_a_mangled_file_gives_a_job_or_one_line(tmp_path, monkeypatch, suffix, seed, machine):
    monkeypatch.setattr(worker, "translate_apart", worker.translate)
    config, options = machines.load(machine), JobOptions(placement=Placement(fit=True))
    rng, jobs = random.Random(suffix), 0
    for _ in range(ROUNDS):
        words = seed.split(" ")
        for _ in range(rng.randint(1, 4)):
            at, odd = rng.randrange(len(words)), rng.choice(ODD)
            ending = words[at][-1:] if words[at][-1:] in ",\n" else ""
            words[at : at + 1] = rng.choice(
                [[], [rng.choice(words)], [odd + ending], [words[at][:1] + odd], [words[at]] * 2]
            )
        (path := tmp_path / f"in{suffix}").write_bytes(" ".join(words).encode("latin-1"))
        try:
            jobs += bool(build_job(path, config, options).lines)
        except InkstepError as error:
            assert str(error).startswith(str(path)) and "\n" not in str(error)
    assert jobs > ROUNDS / 20
