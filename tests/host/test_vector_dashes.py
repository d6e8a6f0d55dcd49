"""A perforation in a DXF, a PDF or an HPGL file is not cut through."""

import pytest
from pytest import approx

from vector_support import converter, new_dxf, pdf, saved


def dxf():
    document, space = new_dxf()
    document.header["$LTSCALE"] = 2
    document.linetypes.add("PERF", [5.0, 2.5, -2.5])
    document.layers.add("fold", linetype="PERF")
    space.add_line((5, 50), (95, 50), {"layer": "fold", "ltscale": 2})
    return saved(document)


@pytest.mark.parametrize(
    ("suffix", "write"),
    [
        (".dxf", dxf),
        (".pdf", lambda: pdf("2.834646 0 0 2.834646 0 0 cm [10] 0 d 5 50 m 95 50 l S")),
        (".plt", lambda: "IN;LT2,20,1;PU200,2000;PD3800,2000;"),
    ],
)
def test_five_dashes_of_10_mm(tmp_path, monkeypatch, suffix, write):
    marks = converter(tmp_path, suffix, monkeypatch)(write()).marks
    assert len(marks.strokes) == 5 and marks.length == approx(50, abs=0.01)
    assert marks.bounds == approx((5, 50, 95, 50), abs=0.01)
