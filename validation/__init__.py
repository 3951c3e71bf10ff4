"""From the files that people send to a book of valid bids, and the checks around it."""

from importlib import import_module

import_module("operations.legacy")  # keeps the names of earlier releases importable
