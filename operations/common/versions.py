"""The versions of the software that a result depends on."""

from importlib.metadata import version
from platform import python_version

PACKAGES = (
    "dayahead",
    "numpy",
    "pandas",
    "pyarrow",
    "numba",
    "scipy",
    "highspy",
    "pyomo",
    "great-expectations",
)


def versions() -> dict[str, str]:
    """The installed version of Python and of each of `PACKAGES`, by name."""
    return {"python": python_version()} | {name: version(name) for name in PACKAGES}
