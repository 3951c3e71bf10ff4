"""Running the market: the stages of a day, its files, its alerts and the command line."""

from importlib import import_module

import_module("operations.legacy")  # keeps the names of earlier releases importable
