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
    return {"python": python_version()} | {name: version(name) for name in PACKAGES}
