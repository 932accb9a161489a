"""The compilations of the kernels that the tests go through, by name."""

from gpu_simplex.backend.cuda import layout
from gpu_simplex.backend.cuda.sweeping import SweepClass
from gpu_simplex.backend.cuda.tiling import tiling_for


def _named(prefix, variants):
    places = ("shared", "split", "global")
    return {f"{prefix}{each.team}-{places[each.placement]}": each for each in variants}


GENERAL = _named("team", layout.VARIANTS)
SCREENS = _named("screen", [layout.SCREENER])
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
#: Teams of one, two and eight warps, with each size of group. The first runs out of slots.
SWEEPS = {
    f"sweep{sizes.rows}x{sizes.columns}": layout.sweeping(sizes)
    for sizes in [
        SweepClass(24, 56, 8, 32),
        SweepClass(128, 400, 40, 64),
        SweepClass(64, 2048, 64, 256),
    ]
}
ALL = GENERAL | SCREENS | TILED | SWEEPS
