"""Reading a Pyomo model."""

import numpy as np
from pyomo.core.base.block import BlockData

from gpu_simplex.bridges.tools.pyomo.compiling import Compiled
from gpu_simplex.problem import Problem

MODELS = (BlockData,)


def read(model: BlockData) -> Problem:
    compiled = Compiled(model)
    compiled.require_values(theta := compiled.current())
    return compiled.specialised(theta, np.zeros(len(theta), bool)).model
