"""The libraries that meshes need, each imported when it is first used.

Together they take longer to import than most stacks of rods or rectangles take to solve.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from blochstack.numerics.threads import limit_new_libraries

__all__ = [
    "basix",
    "csgraph",
    "interpolate",
    "linalg",
    "optimize",
    "shapely",
    "sparse",
    "sparse_linalg",
    "spatial",
    "special",
]


class _Deferred:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        setattr(self, name, value := getattr(import_module(self._module), name))
        limit_new_libraries()
        return value


if TYPE_CHECKING:
    import basix
    import shapely
    from scipy import interpolate, linalg, optimize, sparse, spatial, special
    from scipy.sparse import csgraph
    from scipy.sparse import linalg as sparse_linalg
else:
    basix, shapely = _Deferred("basix"), _Deferred("shapely")
    linalg, sparse = _Deferred("scipy.linalg"), _Deferred("scipy.sparse")
    spatial, special = _Deferred("scipy.spatial"), _Deferred("scipy.special")
    optimize, interpolate = _Deferred("scipy.optimize"), _Deferred("scipy.interpolate")
    csgraph, sparse_linalg = _Deferred("scipy.sparse.csgraph"), _Deferred("scipy.sparse.linalg")
