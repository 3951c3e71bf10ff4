"""Old names, and functions that are kept only for programs written against a release.

It writes nothing, and the product calls none of it. Each package that has old names imports this
one by name as it loads, which puts `finder` in place; the rest loads when an old name is asked for.
"""

import sys

from operations.legacy.finder import OldNameFinder

# First, because an upgrade in place can leave an old folder behind, with only bytecode in it.
sys.meta_path.insert(0, OldNameFinder())
