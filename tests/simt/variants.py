"""The compilations of the kernels that the tests go through, by name."""

from gpu_simplex.backend.cuda import layout
from gpu_simplex.backend.cuda.sweep_classes import SweepClass
from gpu_simplex.backend.cuda.tiles import tiling_for
from tests.simt import FEW_SIDES, FEW_SWEEPS, few_size_classes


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
QUADRATIC = _named("qp", layout.QUADRATIC_VARIANTS)
ALL = GENERAL | SCREENS | TILED | SWEEPS | QUADRATIC
#: The kernels that work with those, and the general one as it follows a quick one.
OTHERS = dict(
    anchors=layout.ANCHOR_MAKER,
    mapping=layout.MAPPER,
    expansion=layout.EXPANDER,
    gathering=layout.GATHERER,
)
COMPACT = {
    f"{name}-compact": GENERAL[name]._replace(is_compact=True)
    for name in ("team32-shared", "team256-split", "team256-global")
}


def in_the_suite(limits):
    """What the conformance suite compiles for a GPU, with `few_size_classes`."""
    with few_size_classes():
        tiled = [layout.choose_tiled(side, side, limits) for side in FEW_SIDES]
        sweeps = [each for sizes in FEW_SWEEPS for each in layout.choose_sweeps(*sizes[:2], limits)]
    general = [
        each
        for each in GENERAL.values()
        if each.team == layout.BLOCK or each.placement == layout.IN_SHARED
    ]
    general += [each._replace(is_compact=True) for each in general if each.team > 1]
    return [*filter(None, tiled), *sweeps, *general, *(SCREENS | OTHERS | QUADRATIC).values()]
