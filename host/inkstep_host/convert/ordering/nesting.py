"""The order that a cutter needs: holes before the outlines around them."""

import numpy as np

from inkstep_host.base.drawing import Stroke, pack


def inner_first(strokes: list[Stroke]) -> list[Stroke]:
    """Put off each loop until all within it is done, as a part may shift once it is cut free."""
    import shapely

    loops = [i for i, each in enumerate(strokes) if len(each) > 3 and (each[0] == each[-1]).all()]
    if not loops:
        return strokes
    points, offsets = pack(strokes)
    lows, highs = (f.reduceat(points, offsets[:-1]) for f in (np.minimum, np.maximum))
    areas = [shapely.Polygon(strokes[i]) for i in loops]
    around, inner = shapely.STRtree(shapely.points(points[offsets[:-1]])).query(areas, "contains")
    outer = np.array(loops)[around]
    within = ((lows[inner] >= lows[outer]) & (highs[inner] <= highs[outer])).all(axis=1)
    turns = np.arange(len(strokes))
    np.maximum.at(turns, outer[within], inner[within])
    return [strokes[i] for i in np.lexsort(((highs - lows).sum(axis=1), turns))]
