"""Running the market: a folder for each part of the day, which imports only those below it.

docs/architecture.md has their order.
"""

from importlib import import_module

import_module("operations.legacy")  # keeps the names of earlier releases importable
