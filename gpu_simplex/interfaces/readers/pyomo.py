"""Reading a Pyomo model."""

import numpy as np
from pyomo.core.base.block import BlockData

from gpu_simplex.interfaces.pyomo.compiler import PyomoModel
from gpu_simplex.interfaces.pyomo.expressions import NotLinear
from gpu_simplex.model.problem import Problem, with_meaning

MODELS = (BlockData,)


def read(model: BlockData) -> Problem:
    try:
        compiled = PyomoModel(model)
    except ValueError as error:
        if not isinstance(error.__cause__, NotLinear):
            raise
        compiled = PyomoModel(model, as_numbers=True)  # A Param may have switched that term off.
    compiled.require_values(theta := compiled.current())
    problem = compiled.specialised(theta, np.zeros(len(theta), bool)).model
    return with_meaning(problem, compiled.meaning())
