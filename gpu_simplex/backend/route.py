"""A call's route: the form of its matrix, the kernels it goes through, and where its LPs start.

The `Router` chooses it. A backend carries it out, and decides none of this again.
"""

from collections.abc import Collection
from enum import Enum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_simplex.backend.chunk import Chunk

# The kernels. Every backend has TABLEAU, and some of the others.
TABLEAU, INVERSE, SPARSE, LANES, TILED = "tableau", "inverse", "sparse", "lanes", "tiled"
SCREEN, COST_SCREEN, BOUND_SCREEN, SWEEP = "screen", "cost_screen", "bound_screen", "sweep"
#: Every backend has this one, for QPs.
PRINCIPAL = "quadratic"
#: In a GPU's route: the CPU's kernels finish the LPs that the others leave.
HOST = "host"
_WORDS = {
    TABLEAU: "dense tableau",
    INVERSE: "dense inverse",
    SPARSE: "sparse factors",
    LANES: "eight LPs per vector",
    TILED: "tableau in registers",
    SWEEP: "shared tableau",
    PRINCIPAL: "principal pivots",
    HOST: "the CPU's kernels",
    **dict.fromkeys((SCREEN, COST_SCREEN, BOUND_SCREEN), "check of known bases"),
}


class Form(Enum):
    """Whether the matrix has so few non-zeros that factors beat a tableau."""

    DENSE = "dense"
    SPARSE = "sparse"
    #: Each LP has its own matrix, and is judged by that against `Route.max_nonzeros`.
    PER_LP = "per LP"


class Anchors(NamedTuple):
    """Optimal bases for a batch to start from, most useful first."""

    bases: NDArray[np.int8]
    #: A typical LP of the batch, on the host. Its matrix is the batch's.
    centre: Chunk
    #: The share of a sample of the batch for which one of the bases is optimal, or 0 if that
    #: is too small for checking them to pay.
    coverage: float = 0.0
    #: The sample's steps from these bases, as a share of its steps without them.
    steps_left: float = 0.0
    #: How many LPs are to start from them.
    users: int = 0
    #: For a sparse matrix with `coverage`: the columns and rows whose bounds are seen to vary.
    varies: NDArray[np.bool_] | None = None
    #: The sample's mean steps from the first basis, if that has been tried.
    steps: float | None = None
    #: If the sample was large enough to tell: nine LPs in ten end on a basis that differs from the
    #: first by no more than this many variables.
    reach: float | None = None
    #: For QPs: the columns and rows that may have to change sides, or None for all.
    is_live: NDArray[np.bool_] | None = None


class Coordinate(NamedTuple):
    """A number that differs between LPs: its place in `Batch.inputs`, and in that input."""

    argument: int
    position: tuple[int, ...]


class Start(NamedTuple):
    """What the LPs of a batch start from, beyond any basis that the caller gave."""

    anchors: Anchors | None = None
    #: One basis for all, where they cannot share its tableau or factors.
    basis: NDArray[np.int8] | None = None
    #: In each run of this many LPs, all but the first start from the last one's basis.
    chain: int = 1
    #: Whether the first LP starts where the last call's last one ended, if it had this set too.
    carries_on: bool = False
    #: If there are any, the chains follow an order by these, and not the batch's own.
    coordinates: tuple[Coordinate, ...] = ()

    def described(self, is_given: bool) -> str:
        """`is_given` says whether the caller gave a basis."""
        if is_given:
            return "from the given basis"
        if self.carries_on:
            return "each LP from the last basis of this solver, if it has one"
        if self.chain > 1:
            return "each LP from the basis of " + ("a near one" if self.coordinates else "the last")
        if self.anchors is not None and len(self.anchors.bases) > 1:
            return f"from the nearest of {len(self.anchors.bases)} common bases"
        is_cold = self.anchors is None and self.basis is None
        return "cold start" if is_cold else "from a typical LP's basis"


COLD = Start()


class Route(NamedTuple):
    form: Form = Form.DENSE
    start: Start = COLD
    #: In order. Each gets the LPs that those before it have left, and the last leaves none.
    kernels: tuple[str, ...] = ()
    #: The most non-zeros for which factors beat a tableau, or -1 if they never do at this size.
    max_nonzeros: int = -1
    #: The sparse kernel leaves a cold LP whose basis takes more operations than this to factorise,
    #: since a tableau is then several times faster. It is 0 where no tableau may take over.
    max_fill: int = 0

    def described(self, ran: Collection[str], has_basis: bool) -> str:
        """The text of `Result.route`. Kernels that got no LP are left out."""
        kernels = ", then ".join([_WORDS[name] for name in self.kernels if name in ran])
        return f"{kernels}; {self.start.described(has_basis)}" if kernels else "no LPs"


def has_filled_in(ran: Collection[str]) -> bool:
    """Whether a tableau had to take over from sparse factors, where all LPs began with those."""
    return SPARSE in ran and TABLEAU in ran
