"""The geometry of single entities, as subpaths in the space of their block."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

from ezdxf import path as paths
from ezdxf.math import BSpline, Vec3
from ezdxf.render import MeshBuilder, hatching

from inkstep_host.convert.readers.vector.sheet import Piece, arc

Subpath = list[tuple[Vec3, ...]]

MAX_PATTERN_LINES = 200_000
_MOST_PATTERN_ROWS = 20_000
_MOST_DEGREE = 25
_FRAME_VERTEX = 16  # a control point of a spline-fitted POLYLINE, which is not on the curve
_SPLINE_TOLERANCE = 2e-6  # of a spline's size


def outline(entity: Any) -> list[Subpath] | None:
    """The lines of a simple entity, or None for any other kind."""
    kind, dxf = entity.dxftype(), entity.dxf
    if kind == "LINE":
        return [[(dxf.start,), (dxf.end,)]]
    if kind == "POINT":
        return [[(dxf.location,)]]
    if kind in ("CIRCLE", "ARC"):
        start, end = (dxf.start_angle, dxf.end_angle) if kind == "ARC" else (0, 360)
        if math.isclose(start, end, abs_tol=1e-9):
            return []
        pieces = _unit_arc(math.radians(start), math.radians(end))
        centre, radius = complex(dxf.center.x, dxf.center.y), abs(dxf.radius)
        flat = [tuple(centre + z * radius for z in piece) for piece in pieces]
        return [_from_plane(entity, flat, dxf.center.z)]
    if kind == "ELLIPSE":
        pieces = _unit_arc(dxf.start_param, dxf.end_param)
        u, v = dxf.major_axis, entity.minor_axis
        return [[tuple(dxf.center + u * z.real + v * z.imag for z in piece) for piece in pieces]]
    if kind == "LWPOLYLINE":
        flat = _bulging(entity.get_points("xyb"), entity.closed)
        return [_from_plane(entity, flat, dxf.elevation)]
    if kind == "POLYLINE" and (entity.is_2d_polyline or entity.is_3d_polyline):
        vertices = [each for each in entity.vertices if not each.dxf.flags & _FRAME_VERTEX]
        if entity.is_3d_polyline:
            return [[(each.dxf.location,) for each in vertices + vertices[: entity.is_closed]]]
        flat = _bulging([each.format("xyb") for each in vertices], entity.is_closed)
        return [_from_plane(entity, flat, Vec3(dxf.elevation).z)]
    if kind in ("POLYLINE", "MESH"):
        mesh = (
            MeshBuilder.from_mesh(entity) if kind == "MESH" else MeshBuilder.from_polyface(entity)
        )
        sides = (side for face in mesh.faces_as_vertices() for side in pairwise([*face, face[0]]))
        return [[(a,), (b,)] for a, b in {frozenset(side): side for side in sides}.values()]
    if kind in ("SPLINE", "HELIX"):
        return [_spline(entity)]
    if kind == "3DFACE":
        corners = [dxf.vtx0, dxf.vtx1, dxf.vtx2, dxf.get("vtx3", dxf.vtx2), dxf.vtx0]
        edges = zip(pairwise(corners), entity.get_edges_visibility(), strict=True)
        return [[(a,), (b,)] for (a, b), shown in edges if shown and a != b]
    return None


def area(entity: Any) -> list[Subpath]:
    """The boundary of a SOLID, TRACE, HATCH or MPOLYGON."""
    if entity.dxftype() in ("SOLID", "TRACE"):
        return [[(corner,) for corner in entity.wcs_vertices(close=True)]]
    loops: list[Subpath] = []
    for boundary in entity.paths.rendering_paths(entity.dxf.hatch_style):
        if hasattr(boundary, "vertices"):
            flat = _bulging(boundary.vertices, True)
            loops.append(_from_plane(entity, flat, entity.dxf.elevation.z))
            continue
        whole = paths.from_hatch_boundary_path(boundary, entity.ocs(), entity.dxf.elevation.z)
        for loop in whole.sub_paths():
            pieces = [(*each[1:], each.end) for each in loop.commands()]  # the end comes first
            loops.append([(loop.start,), *pieces])
    return loops


def pattern(entity: Any) -> list[Subpath] | None:
    """The lines of a hatch's pattern; None if they are too dense to be drawn one by one."""
    ocs, height = entity.ocs(), entity.dxf.elevation.z
    boundaries = hatching.hatch_boundary_paths(entity, True)
    span = paths.bbox(boundaries, fast=True).size.magnitude
    lines: list[Subpath] = []
    try:
        for baseline in hatching.pattern_baselines(entity, jiggle_origin=False):
            if span > abs(baseline.normal_distance) * _MOST_PATTERN_ROWS:
                return None
            for line in hatching.hatch_paths(baseline, boundaries):
                for ends in baseline.pattern_renderer(line.distance).render(line.start, line.end):
                    lines.append([(ocs.to_wcs(Vec3(end.x, end.y, height)),) for end in ends])
                    if len(lines) > MAX_PATTERN_LINES:
                        return None
    except hatching.DenseHatchingLinesError:
        return None
    return lines


def _unit_arc(start: float, end: float) -> list[Piece]:
    """Anticlockwise on the unit circle; all the way round if the ends meet."""
    sweep = (end - start) % math.tau
    first = complex(math.cos(start), math.sin(start))
    return [(first,), *arc(0, first, sweep if sweep > 1e-6 else math.tau)]


def _bulging(vertices: Iterable[Any], closed: bool) -> list[Piece]:
    """A polyline. A vertex's bulge is the tangent of a quarter of the turn to the next."""
    corners = [(complex(x, y), float(bulge)) for x, y, bulge in vertices]
    pieces: list[Piece] = [(point,) for point, _ in corners[:1]]
    for (start, bulge), (end, _) in pairwise(corners + corners[:closed]):
        if abs(bulge) < 1e-7 or start == end:
            pieces.append((end,))
            continue
        centre = (start + end) / 2 + 1j * (end - start) * (1 / bulge - bulge) / 4
        *body, last = arc(centre, start, 4 * math.atan(bulge))
        pieces += [*body, (*last[:2], end)]
    return pieces


def _from_plane(entity: Any, pieces: list[Piece], height: float) -> Subpath:
    """Flat entities have a plane of their own, which is often the drawing's seen from behind."""
    to_wcs = entity.ocs().to_wcs
    return [tuple(to_wcs(Vec3(z.real, z.imag, height)) for z in piece) for piece in pieces]


def _spline(entity: Any) -> Subpath:
    if entity.dxf.degree > _MOST_DEGREE:
        raise ValueError("its degree is too high")
    spline: BSpline = entity.construction_tool()
    if spline.degree <= 3 and spline.is_clamped and len(set(spline.weights())) < 2:
        plain = BSpline(spline.control_points, spline.order, spline.knots())
        curves = [tuple(points) for points in plain.bezier_decomposition()]
        return [curves[0][:1], *(curve[1:] for curve in curves)]
    points, knots = spline.control_points, spline.knots()
    tolerance = _SPLINE_TOLERANCE * max(point.distance(points[0]) for point in points)
    spans = sorted(set(knots[spline.degree : spline.count + 1]))  # a periodic one has more knots
    places = [a + (b - a) * k / 4 for a, b in pairwise(spans) for k in range(4)] + spans[-1:]
    chords = (_chords(spline, a, b, tolerance) for a, b in pairwise(places))
    return [(spline.point(places[0]),), *((point,) for chord in chords for point in chord)]


def _chords(spline: BSpline, start: float, end: float, tolerance: float) -> Iterator[Vec3]:
    """The ends of chords along part of a spline. Their sag falls with the square of their count."""
    first, middle, last = (spline.point(t) for t in (start, (start + end) / 2, end))
    sag = middle.distance(first.lerp(last))
    count = min(200, math.ceil(math.sqrt(sag / tolerance))) if sag > tolerance else 1
    yield from (spline.point(start + (end - start) * k / count) for k in range(1, count))
    yield last
