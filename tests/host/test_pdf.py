"""Vector PDFs, written out by the specification. 72 points are 25.4 mm."""

import math

import numpy as np
import pytest
from pytest import approx

from inkstep_host.base.errors import InkstepError
from vector_support import converter, pdf, stream

ELL = "72 72 m 216 72 l 216 144 l S"
HELVETICA = "/Font<</F<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>"
FORM = "/Type/XObject/Subtype/Form"


@pytest.fixture
def convert(tmp_path, monkeypatch):
    return converter(tmp_path, ".pdf", monkeypatch)


def inches(*values):
    return approx(np.array(values) * 25.4, abs=0.02)


@pytest.mark.parametrize(
    ("content", "page", "length", "bounds"),
    [
        (ELL, "", 3, (1, 1, 3, 2)),
        ("72 72 144 72 re B", "", 6, (1, 1, 3, 2)),
        ("0 0 m 216 0 l 216 288 l f", "", 12, (0, 0, 3, 4)),
        ("q 0 72 -72 0 144 72 cm 0 0 m 1 0 l 1 1 l h S Q", "", 2 + 2**0.5, (1, 1, 2, 2)),
        ("72 72 m 90 72 100 72 216 72 c S", "", 2, (1, 1, 3, 1)),
        ("q 144 0 72 288 re W n 0 72 m 360 72 l S Q", "", 1, (2, 1, 3, 1)),
        (ELL, "/CropBox[36 36 288 216]", 3, (0.5, 0.5, 2.5, 1.5)),
        (ELL, "/Rotate 90", 3, (1, 2, 2, 4)),
        (ELL, "/Rotate 180", 3, (2, 2, 4, 3)),
        (ELL, "/Rotate -90", 3, (2, 1, 3, 3)),
        (ELL, "/UserUnit 2", 6, (2, 2, 6, 4)),
    ],
)
def test_paths_keep_their_size_and_place(convert, content, page, length, bounds):
    job = convert(pdf(content, page=page))
    assert [job.marks.length] == inches(length) and job.marks.bounds == inches(*bounds)
    assert not job.warnings


def test_forms_have_a_matrix_and_a_box(convert):
    form = stream("0 36 m 300 36 l S", f"{FORM}/BBox[0 0 36 72]/Matrix[2 0 0 2 0 0]")
    data = pdf("1 0 0 1 72 72 cm /X Do", resources="/XObject<</X 3 0 R>>", objects=[form])
    assert convert(data).marks.bounds == inches(1, 2, 2, 2)


def test_text_is_outlined(convert):
    """A Type 3 letter that is a square of half an inch, and Helvetica's capitals of 0.718 em."""
    font = (
        "/Font<</F<</Type/Font/Subtype/Type3/FontBBox[0 0 500 500]/FontMatrix[.001 0 0 .001 0 0]"
        "/CharProcs<</a 3 0 R>>/Encoding<</Differences[97/a]>>/FirstChar 97/LastChar 97"
        "/Widths[1000]>>>>"
    )
    square = stream("1000 0 d0 0 0 500 500 re f")
    marks = convert(pdf("BT /F 72 Tf 72 72 Td (aa) Tj ET", resources=font, objects=[square])).marks
    assert marks.bounds == approx((25.4, 25.4, 63.5, 38.1), abs=0.05)
    assert len(marks.strokes) == 2 and marks.length == approx(101.6, abs=0.4)
    for mode in (0, 1):
        marks = convert(
            pdf(f"BT {mode} Tr /F 72 Tf 72 72 Td (HD) Tj ET", resources=HELVETICA)
        ).marks
        assert len(marks.strokes) == 3
        assert marks.bounds[1::2] == approx((25.4, 25.4 * 1.718), abs=0.4)


def test_layers_and_colours(convert):
    data = pdf(
        f"/OC /A BDC 1 0 0 RG {ELL} EMC /OC /B BDC 0 9 m 72 9 l S EMC 0 G 0 36 m 144 36 l S",
        resources="/Properties<</A 3 0 R/B 4 0 R>>",
        catalog="/OCProperties<</OCGs[3 0 R 4 0 R]/D<</OFF[4 0 R]>>>>",
        objects=["<</Type/OCG/Name(cut)>>", "<</Type/OCG/Name(notes)>>"],
    )
    job = convert(data)
    assert [job.marks.length] == inches(5) and 'hidden layer "notes"' in job.said
    assert [convert(data, layers=("cut",)).marks.length] == inches(3)
    assert [convert(data, colours=("black",)).marks.length] == inches(2)


def test_a_form_in_a_hidden_layer(convert):
    form = stream("0 9 m 72 9 l S", f"{FORM}/BBox[0 0 99 99]/OC 4 0 R")
    job = convert(
        pdf(
            f"{ELL} /X Do",
            resources="/XObject<</X 3 0 R>>",
            catalog="/OCProperties<</OCGs[4 0 R]/D<</OFF[4 0 R]>>>>",
            objects=[form, "<</Type/OCG/Name(notes)>>"],
        )
    )
    assert [job.marks.length] == inches(3) and "hidden layers" in job.said


def test_what_is_off_the_page_is_cropped_and_counted(convert):
    data = pdf(f"{ELL} 400 9 m 472 9 l S")
    assert convert(data).warnings == ["left out what is off the page (--no-crop keeps it) (1)"]
    assert [convert(data, crop=False).marks.length] == inches(4)


def test_pages(convert):
    data = pdf(ELL, "0 0 m 72 72 l S")
    assert "page 1 of 2" in convert(data).said
    assert [convert(data, page=2).marks.length] == inches(math.sqrt(2))
    with pytest.raises(InkstepError, match="last page is 2"):
        convert(data, page=3)


IMAGE = "q 9 0 0 9 0 0 cm BI /W 1 /H 1 /BPC 8 /CS /G ID x EI Q"


def test_what_is_left_out_is_named(convert):
    tile = "/PatternType 1/PaintType 1/TilingType 1/BBox[0 0 9 9]/XStep 9/YStep 9/Resources<<>>"
    job = convert(
        pdf(
            f"{IMAGE} BT 3 Tr /F 9 Tf (a) Tj ET /Pattern cs /P scn 72 72 72 72 re f",
            page="/Annots[<</Subtype/Square/Rect[0 0 9 9]>>]",
            resources=HELVETICA + "/Pattern<</P 3 0 R>>",
            objects=[stream("0 0 m 9 9 l S", tile)],
        )
    )
    assert [job.marks.length] == inches(4)
    for named in ("images", "invisible text", "patterns", "comments"):
        assert named in job.said


@pytest.mark.parametrize(
    ("data", "cause"), [(pdf(IMAGE), "nothing to draw.*PNG"), (b"%PDF-1.4 no", "damaged")], ids="ab"
)
def test_errors(convert, data, cause):
    with pytest.raises(InkstepError, match=rf"in\.pdf: .*{cause}"):
        convert(data)
