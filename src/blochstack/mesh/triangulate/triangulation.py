"""A constrained Delaunay triangulation that is right for any distinct floating-point points.

Netgen's own mesher works to fixed tolerances, and loses or refuses slivers. Here orientation
tests are exact, and an edge is flipped only when rounding cannot have decided it.
"""

from collections import deque
from fractions import Fraction

from blochstack.numerics.resolution import ResolutionError

Triangle = tuple[int, int, int]


class Triangulation:
    """``apex[a, b]`` is the third corner of the triangle on the left of the edge a → b."""

    def __init__(self, points: list[complex]) -> None:
        if len(set(points)) < len(points):
            raise ResolutionError("two of its nodes coincide")
        self.x, self.y = [p.real for p in points], [p.imag for p in points]
        self.apex: dict[tuple[int, int], int] = {}
        self.fixed: set[tuple[int, int]] = set()
        self._neighbour: dict[int, int] = {}
        count = len(points)
        left, right, low, high = min(self.x), max(self.x), min(self.y), max(self.y)
        self.x += [left - 1, right + 1, right + 1, left - 1]
        self.y += [low - 1, low - 1, high + 1, high + 1]
        self._make(count, count + 1, count + 2)
        self._make(count, count + 2, count + 3)
        # Coarse to fine along the list, so that neither the walks nor the flips grow long.
        previous = count
        for point in sorted(range(count), key=lambda i: (-((i + 1) & -(i + 1)), i)):
            self._insert(point, previous)
            previous = point

    def _make(self, a: int, b: int, c: int) -> None:
        self.apex[a, b], self.apex[b, c], self.apex[c, a] = c, a, b
        self._neighbour[a], self._neighbour[b], self._neighbour[c] = b, c, a

    def _turn(self, a: int, b: int, c: int) -> float:
        """Positive if c is left of a → b, and zero if it is exactly on that line."""
        x, y = self.x, self.y
        one, other = (x[a] - x[c]) * (y[b] - y[c]), (y[a] - y[c]) * (x[b] - x[c])
        if abs(one - other) >= 1e-15 * (abs(one) + abs(other)):
            return one - other
        ax, ay, bx, by, cx, cy = (Fraction(v[i]) for i in (a, b, c) for v in (x, y))
        exact = (ax - cx) * (by - cy) - (ay - cy) * (bx - cx)
        return (exact > 0) - (exact < 0)

    def _encircles(self, a: int, b: int, c: int, d: int) -> bool:
        """Whether d is surely inside the circle through the triangle a, b, c."""
        x, y = self.x, self.y
        xd, yd = x[d], y[d]
        ax, ay, bx, by, cx, cy = x[a] - xd, y[a] - yd, x[b] - xd, y[b] - yd, x[c] - xd, y[c] - yd
        ra, rb, rc = ax * ax + ay * ay, bx * bx + by * by, cx * cx + cy * cy
        value = ra * (bx * cy - by * cx) + rb * (cx * ay - cy * ax) + rc * (ax * by - ay * bx)
        return value > 0 and value > 4e-15 * (
            ra * (abs(bx * cy) + abs(by * cx))
            + rb * (abs(cx * ay) + abs(cy * ax))
            + rc * (abs(ax * by) + abs(ay * bx))
        )

    def _insert(self, p: int, near: int) -> None:
        apex, turn = self.apex, self._turn
        a, b = near, self._neighbour[near]
        if turn(a, b, p) < 0:
            a, b = b, a
        for step in range(4 * len(apex)):
            c = apex[a, b]
            second, third = turn(b, c, p), turn(c, a, p)
            if second < 0 and (third >= 0 or step % 3):
                a = c
            elif third < 0:
                b = c
            else:
                break
        else:
            raise ResolutionError("a node could not be placed")
        border = [(a, b), (b, c), (c, a)]
        for (u, v), height in zip(border[:], (turn(a, b, p), second, third), strict=True):
            if height == 0:
                w = apex.pop((v, u))
                del apex[u, v]
                border.remove((u, v))
                border += [(u, w), (w, v)]
        for u, v in border:
            self._make(u, v, p)
        while border:
            u, v = border.pop()
            far = apex.get((v, u))
            if far is not None and self._encircles(u, v, p, far):
                self._flip(u, v)
                border += [(u, far), (far, v)]

    def _flip(self, a: int, b: int) -> None:
        c, d = self.apex.pop((a, b)), self.apex.pop((b, a))
        self._make(a, d, c)
        self._make(d, b, c)

    def fix(self, a: int, b: int) -> None:
        """Make a–b an edge for good, by flipping away the edges that cross it."""
        apex, turn = self.apex, self._turn
        if (a, b) not in apex:
            crossing, touched = deque(self._crossing(a, b)), []
            for _ in range(100 + 4 * len(crossing) ** 2):
                if not crossing:
                    break
                u, v = crossing.popleft()
                c, d = apex[u, v], apex[v, u]
                if turn(u, d, c) <= 0 or turn(d, v, c) <= 0:
                    crossing.append((u, v))
                    continue
                self._flip(u, v)
                touched += [(c, d), (u, d), (d, v), (v, c), (c, u)]
                if turn(a, b, c) * turn(a, b, d) < 0:
                    crossing.append((c, d))
            if crossing:
                raise ResolutionError("a boundary could not be recovered")
            self.fixed.update([(a, b), (b, a)])
            self._relax(touched)
        self.fixed.update([(a, b), (b, a)])

    def _crossing(self, a: int, b: int) -> list[tuple[int, int]]:
        apex, turn = self.apex, self._turn
        right = self._neighbour[a]
        for _ in range(len(self.x)):
            left = apex[a, right]
            if turn(a, b, right) < 0 < turn(a, b, left):
                break
            right = left
        else:
            raise ResolutionError("a node lies on a boundary that it is not part of")
        found = []
        while True:
            if (left, right) in self.fixed:
                raise ResolutionError("two boundaries cross")
            found.append((left, right))
            if (beyond := apex[left, right]) == b:
                return found
            if (side := turn(a, b, beyond)) == 0:
                raise ResolutionError("a node lies on a boundary that it is not part of")
            left, right = (beyond, right) if side > 0 else (left, beyond)

    def _relax(self, edges: list[tuple[int, int]]) -> None:
        while edges:
            a, b = edges.pop()
            c, d = self.apex.get((a, b)), self.apex.get((b, a))
            if c is None or d is None or (a, b) in self.fixed or not self._encircles(a, b, c, d):
                continue
            self._flip(a, b)
            edges += [(a, d), (d, b), (b, c), (c, a)]

    def flood(self, a: int, b: int, reached: set[tuple[int, int]]) -> list[Triangle]:
        """The triangles left of a → b, as far as fixed edges. Adds their edges to ``reached``."""
        found, pending = [], [(a, b)]
        while pending:
            a, b = pending.pop()
            if (a, b) in reached:
                continue
            if (a, b) not in self.apex:
                raise ResolutionError("a region is not closed")
            c = self.apex[a, b]
            found.append((a, b, c))
            for u, v in ((a, b), (b, c), (c, a)):
                reached.add((u, v))
                if (u, v) not in self.fixed:
                    pending.append((v, u))
        return found

    def add(self, point: complex, triangle: Triangle, least_cosine: float) -> list[Triangle]:
        """Insert a point that is in the circumcircle of ``triangle``; return the new triangles.

        Does nothing if a fixed edge hides the point, or is so close that the angle which it
        subtends has a cosine under ``least_cosine``.
        """
        x, y, p = self.x, self.y, len(self.x)
        x.append(point.real)
        y.append(point.imag)
        a, b, c = triangle
        inner, border, pending, corners = [], [], [(a, b), (b, c), (c, a)], {a, b, c}
        while pending:
            u, v = pending.pop()
            far = self.apex[v, u]
            if (u, v) not in self.fixed and far not in corners and self._encircles(v, u, far, p):
                corners.add(far)
                inner += [(u, v), (v, u)]
                pending += [(u, far), (far, v)]
                continue
            view = complex(x[v] - x[p], y[v] - y[p]) * complex(x[u] - x[p], y[p] - y[u])
            crowded = view.real < least_cosine * abs(view) and (u, v) in self.fixed
            if crowded or self._turn(u, v, p) <= 0:
                del x[p], y[p]
                return []
            border.append((u, v))
        for edge in inner:
            del self.apex[edge]
        for u, v in border:
            self._make(u, v, p)
        return [(u, v, p) for u, v in border]
