"""Whatever an SVG holds, it gives a drawing or one line of error."""

import random
import re

import numpy as np
import pytest

from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.svg import cascade, read_svg, walk
from inkstep_host.convert.settings import SvgOptions
from svg_support import INK, PAGE, drawn, layer, saved

SCRIBBLE = " ".join(map(str, np.random.default_rng(1).integers(1, 99_000, 4000) / 1000))
CLIP = '<clipPath id="c"><circle cx="50" cy="50" r="30"/></clipPath>'


def nine(template):
    return "".join(template.format(n, n + 1) for n in range(9))


@pytest.mark.parametrize(
    "body",
    [
        f'<path d="M0 5H99" {INK} stroke-dasharray="1e-7"/>',
        nine('<marker id="m{}"><path d="M0 0h1 1 1 1 1" marker-mid="url(#m{})"/></marker>')
        + '<path d="M0 0h1 1" marker-mid="url(#m0)"/>',
        '<pattern id="p" width=".004" height=".004"><circle cx=".2" cy=".2" r=".2"/></pattern>'
        '<circle cx="50" cy="50" r="50" fill="url(#p)"/>',
        f'{CLIP}<polygon points="{SCRIBBLE}" clip-path="url(#c)"/>',
        f"<style>a {'g ' * 12} path {{fill:red}}</style>{'<g>' * 99}<path/>{'</g>' * 99}",
        f"<style>{'a{fill:red}' * 400_000}</style>",
        f"<text>{'a' * 100_001}</text>",
    ],
    ids=["dashes", "markers", "patterns", "crossings", "selectors", "sheet", "text"],
)
def test_too_much_is_refused(body, monkeypatch):
    monkeypatch.setattr(walk, "MAX_REFERRED", 2000)
    monkeypatch.setattr(cascade, "MATCHING_STEPS", 20_000)
    with pytest.raises(InkstepError, match=r"^\S*in\.svg\b[^\n]* the limit[^\n]*$"):
        drawn(body)


def test_a_tangled_fill_is_drawn_whole():
    with saved(f'<polygon points="{SCRIBBLE}"/>') as path:
        drawing = read_svg(path)
    assert len(drawing.layers[0].strokes[0]) == 2001 and "whole" in drawing.warnings[0]


SEED = f"""<style>g > .a:not([x]), #b {{stroke: var(--k, hsl(9 50% 50%)); font: bold 4px/1 serif}}
@media screen {{rect {{rx: 2px; transform: rotate(5deg); transform-box: fill-box}}}}</style>
<sodipodi:namedview><inkscape:page/>
<inkscape:page x="5" width="90" height="80"/></sodipodi:namedview>
{CLIP}<linearGradient id="g" x2="0.8" gradientTransform="skewX(9)"><stop offset="0.2"/>
<stop offset="1" stop-color="oklch(0.9 0.1 20)" stop-opacity="0.9"/></linearGradient>
<mask id="k" x="0.1"><rect width="80" height="90" fill="url(#g)" stroke="white"/></mask>
<marker id="m" orient="auto" refX="1" viewBox="0 0 4 4"><path d="M0 0L4 2 0 4z"/></marker>
<pattern id="p" width="0.5" height="0.4" patternTransform="rotate(30)"><circle r="6"/></pattern>
<symbol id="s" viewBox="0 0 9 9"><ellipse cx="4" cy="4" rx="3" ry="6" stroke="red"/></symbol>
{layer("1 a", '<use href="#s" x="5" width="30%" height="2em" mask="url(#k)" opacity="0.5"/>')}
<g clip-path="url(#c)" transform="matrix(1 0 0.1 1 2 3)" transform-origin="10 top">
<path id="b" d="M10 10c9 0 9 9 20 20s5 5 9 0q5 5 9 9t9 9a9 5 30 1 0 9 9H30z" marker-end="url(#m)"
 stroke-dasharray="9 4" stroke-dashoffset="2" pathLength="90" stroke-width="2"/>
<polygon class="a" points="20,20 70,30 40,80" fill="url(#p)"/><line x2="60" y2="70" {INK}/></g>
<text x="9 14" y="90" rotate="5" textLength="30">ab<tspan dy="2" font-size="80%">c</tspan>
<textPath href="#b" startOffset="5%">de</textPath></text>"""
WORDS = ["", "0", "-1", "1e-300", "1e11", "1e29", "1e999", "nan", "50%", "z", "(", "{", ",", "é"]
WORDS += [
    "none",
    "inherit",
    "url(#p)",
    "url(#k)",
    "url(#m)",
    "url(#c)",
    "url(#g)",
    "#s",
    "var(--k)",
]


def mutated(seed):
    """The root's attributes and the body, with a few values or parts of them replaced."""
    rng = random.Random(seed)
    text = f"{PAGE}|{SEED}"
    for _ in range(rng.randint(1, 6)):
        pattern = rng.choice(
            [r"[\d.]+", r"[\d.]+", r'(?<==")[^"]*', r"(?<=: )[^;}]+|[a-zA-Z](?=\d)"]
        )
        start, end = rng.choice([match.span() for match in re.finditer(pattern, text)])
        text = text[:start] + rng.choice(WORDS) + text[end:]
    root, _, body = text.partition("|")
    return body, root


def survives(seed):
    """Whether a mutated file is drawn. Anything but that or a one-line error fails."""
    options = SvgOptions(
        hatch_spacing_mm=None if seed % 3 else 5, hide_covered=seed % 4 == 0, page=1 + seed % 2
    )
    with saved(*mutated(seed)) as path:
        try:
            drawing = read_svg(path, options, 0.05)
        except InkstepError as error:
            assert "\n" not in str(error), seed
            return False
    assert not any("\n" in warning for warning in drawing.warnings), seed
    assert all(np.isfinite(s).all() for each in drawing.layers for s in each.strokes), seed
    return True


@pytest.mark.filterwarnings("error")
def test_mutated_files():
    assert sum(map(survives, range(100))) > 66
