"""Names for the array types of the formulas, most of which take one value or many."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
# One number or an array of them. numpy's stubs cannot follow a function that keeps its argument's shape.
Values = Any
Indices = NDArray[np.int32]
