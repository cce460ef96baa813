"""The lower side of the convex hull of points in a plane."""

from __future__ import annotations

from collections.abc import Iterable

Point = tuple[float, float]


def lower_hull(points: Iterable[Point]) -> list[Point]:
    """Its corners. The points come from left to right."""
    hull: list[Point] = []
    for point in points:
        while len(hull) > 1 and slope_between(hull[-2], hull[-1]) >= slope_between(hull[-1], point):
            hull.pop()
        hull.append(point)
    return hull


def slope_between(first: Point, second: Point) -> float:
    return (second[1] - first[1]) / (second[0] - first[0])
