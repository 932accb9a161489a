"""The compilations of the kernels that the tests go through, by name."""

from gpu_simplex.backend.cuda import layout
from gpu_simplex.backend.cuda.tiling import tiling_for


def _named(prefix, variants):
    places = ("shared", "split", "global")
    return {f"{prefix}{each.team}-{places[each.placement]}": each for each in variants}


GENERAL = _named("team", layout.VARIANTS)
SCREENS = _named("screen", layout.SCREENS)
#: Teams inside a warp, of a warp and of several, in both precisions, and the thinnest grids.
TILED = {
    f"tiled{m}x{n}-{'single' if single else 'double'}": layout.tiled(tiling_for(m, n, single))
    for m, n, single in [
        (5, 5, False),
        (10, 10, True),
        (28, 28, False),
        (50, 50, True),
        (64, 3, True),
        (4, 160, False),
    ]
}
ALL = GENERAL | SCREENS | TILED
