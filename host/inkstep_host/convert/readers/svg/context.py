"""What is in force at one place in the walk through a document."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from inkstep_host.convert.readers.svg.coordinates import Box, Matrix, Ruler
from inkstep_host.convert.readers.svg.document import Element
from inkstep_host.convert.readers.svg.outlines import Outlines
from inkstep_host.convert.readers.svg.scene import Clip, Scene, Tiling
from inkstep_host.convert.readers.svg.style import Style

Trace = Callable[[Outlines], None]  # adds one shape's subpaths


class Context(NamedTuple):
    matrix: Matrix
    ruler: Ruler
    style: Style
    layer: int = 0
    clip: Clip | None = None
    tiling: Tiling | None = None
    opacity: float = 1.0
    covers_from: int = 0  # the first shape of the innermost group that is not opaque
    depth: int = 0
    building: Clip | None = None  # the clip whose shapes are being collected
    mask_type: str = ""  # "luminance" or "alpha", if that clip is a mask
    within: tuple[Element, ...] = ()  # what references have led into, to catch a circle of them
    host: "tuple[Element, Context] | None" = None  # whose paint `context-fill` means

    @property
    def in_clip_path(self) -> bool:
        return self.building is not None and not self.mask_type


class Walking(Protocol):
    """What clips, markers, patterns and text need of the walk."""

    scene: Scene
    characters: int  # of live text, so far
    tiles: int  # of patterns, so far

    def declared(self, element: Element) -> Style:
        """The properties that an element sets itself."""

    def styled(self, element: Element, context: Context) -> tuple[Style, Context] | None:
        """Those properties and the context with them in force, or None if they hide it."""

    def enter(self, definition: Element, context: Context) -> Context:
        """The context in a marker or the like, which inherits from where it is defined."""

    def visit(self, element: Element, context: Context) -> None:
        """Add an element and all within it to the scene."""

    def paint(self, element: Element, context: Context, trace: Trace, thin: bool = False) -> None:
        """Add one outline with the context's paints. A `thin` one clips by its stroke."""

    def transform(self, element: Element, declared: Style, context: Context) -> Matrix:
        """An element's own transform."""

    def bounding_box(self, element: Element, context: Context) -> Box:
        """An element's bounds in its own coordinates."""
