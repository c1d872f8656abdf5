"""Flat shapes and bodies as Foxglove's primitives, in the frame of the data that a recording was made from."""

import math
from collections.abc import Iterable

import shapely
from foxglove import messages as fg
from shapely.geometry.base import BaseGeometry

from peerwatch.results.digest import Placement


def colour(code: str, alpha: float = 1.0) -> fg.Color:
    red, green, blue = (value / 255 for value in bytes.fromhex(code.removeprefix("#")))
    return fg.Color(r=red, g=green, b=blue, a=alpha)


class Primitives:
    def __init__(self, placement: Placement) -> None:
        self._placement = placement

    def place(self, x: float, y: float, z: float, heading: float) -> tuple[fg.Vector3, fg.Quaternion]:
        left, bottom, angle = self._placement
        cos, sin, half = math.cos(angle), math.sin(angle), (angle + heading) / 2
        position = fg.Vector3(x=left + cos * x - sin * y, y=bottom + sin * x + cos * y, z=z)
        return position, fg.Quaternion(z=math.sin(half), w=math.cos(half))

    def pose(self, x: float, y: float, z: float, heading: float = 0.0) -> fg.Pose:
        position, orientation = self.place(x, y, z, heading)
        return fg.Pose(position=position, orientation=orientation)

    def outline(self, shapes: Iterable[BaseGeometry], z: float, shade: fg.Color) -> list[fg.LinePrimitive]:
        return [
            fg.LinePrimitive(
                type=fg.LinePrimitiveLineType.LineStrip,
                pose=pose,
                thickness=1.5,
                scale_invariant=True,
                points=points,
                color=shade,
            )
            for ring in shapely.get_rings(shapely.get_parts(list(shapes)))
            if not ring.is_empty
            for pose, points in [self._points(shapely.get_coordinates(ring).tolist(), z)]
        ]

    def fill(self, shapes: Iterable[BaseGeometry], z: float, shade: fg.Color) -> list[fg.TriangleListPrimitive]:
        triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(list(shapes)))
        if not len(triangles):
            return []
        corners = shapely.get_coordinates(shapely.orient_polygons(triangles)).reshape(-1, 4, 2)[:, :3]
        pose, points = self._points(corners.reshape(-1, 2).tolist(), z)
        return [fg.TriangleListPrimitive(pose=pose, points=points, color=shade)]

    def label(self, text: str, x: float, y: float, z: float, shade: fg.Color) -> fg.TextPrimitive:
        pose = self.pose(x, y, z)
        return fg.TextPrimitive(pose=pose, billboard=True, font_size=12, scale_invariant=True, color=shade, text=text)

    def _points(self, points: list[list[float]], z: float) -> tuple[fg.Pose, list[fg.Point3]]:
        """Counted from the first, since a graphics card has too few digits for a map's coordinates."""
        left, bottom = points[0]
        return self.pose(left, bottom, z), [fg.Point3(x=x - left, y=y - bottom) for x, y in points]
