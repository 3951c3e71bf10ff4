"""The market's units, and the array types in which the engine holds them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

LOT_MWH = 0.1
CENTS = 100
"""Price steps in one TRY/MWh."""

REJECTION_MARGIN = 1e-6 - 5e-12
"""How far out of the money (TRY/MWh) a protected bid must be, less floating-point noise."""

LOSS_NOISE = 1e-9
"""The loss (TRY/MWh) that counts as none where no loss is allowed: floating-point noise."""

TIE_TRY = 1e-4
"""Surpluses closer than this are equal."""

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = NDArray[Any]
"""A structured array. NumPy reads a field as `array["name"]`, a kernel as `array[i].name`."""
Record: TypeAlias = Any
