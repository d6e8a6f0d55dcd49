"""Images as strokes. Importing this package, or its `loading` alone, stays light."""

from collections.abc import Callable
from pathlib import Path

from inkstep_host.base.drawing import Bounds, Drawing
from inkstep_host.convert.settings import ImageOptions


def read_image(
    path: Path,
    options: ImageOptions | None = None,
    final_scale: Callable[[Bounds], float] | None = None,
    *,
    gamma: float = 1.0,
    contrast: float = 1.0,
) -> Drawing:
    """Trace an image at its own size. The page is the image's rectangle.

    `final_scale` says by what factor marks with the given bounds will be scaled afterwards, so
    that the lengths in `options` hold on the paper. `gamma` and `contrast` act on hatching.
    """
    from inkstep_host.convert.readers.image.tracing import Tracer

    scale = final_scale or (lambda _: 1.0)
    return Tracer(Path(path), options or ImageOptions(), scale, gamma, contrast).drawing()
