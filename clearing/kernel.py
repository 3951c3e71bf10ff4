"""Compiling hot loops with numba, once for each version of their source."""

import atexit
import hashlib
import inspect
import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

INDEX_BITS = 2**31 - 1
SHARED_MODULES = ("clearing.kernel", "clearing.network", "clearing.problem", "clearing.units")


def _compile(function: Function, **options: bool) -> Function:
    compiler = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)
    return cast(Function, compiler(function))


def kernel(function: Function) -> Function:
    """Compile a function that only kernels call. It cannot allocate, which makes calls cheap."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def inline_kernel(function: Function) -> Function:
    """Compile a kernel that is inlined in its callers, for inner loops.

    Passing the problem's arrays would cost more than its own work.
    """
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def entry_kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL.

    It is cached on disk, with all the kernels that it calls.
    """
    compiled: Any = _compile(function, _nrt=True, nogil=True)
    # numba notices a change in a function's own file only, and would keep running the old code
    # of what it calls. Naming the cache after all of that source makes stale code impossible.
    folder = _cache_folder(_fingerprint(function.__module__))
    default, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        compiled._cache = _QuickCache(function)
    finally:
        numba.config.CACHE_DIR = default
    return cast(Function, compiled)


@inline_kernel
def indexes(first: int, stop: int) -> range:
    """A range between indexes that are not negative.

    The mask shows that to the compiler, which then spares each look-up the test for one that is.
    """
    return range(first & INDEX_BITS, stop & INDEX_BITS)


@intrinsic  # type: ignore[untyped-decorator]
def on_stack(_: Any, rows: Any, columns: Any) -> Any:
    """In a kernel, `on_stack(rows, columns)` gives a table of floats that lasts until it returns.

    The table is not cleared. Never ask for one in a loop.
    """
    table, size = numba.float64[:, ::1], numba.intp

    def generate(context: Any, builder: Any, _: Any, shape: Any) -> Any:
        array, item = context.make_array(table)(context, builder), context.get_constant(size, 8)
        data = builder.alloca(context.get_data_type(table.dtype), builder.mul(*shape))
        strides = [builder.mul(shape[1], item), item]
        context.populate_array(
            array, data=data, shape=list(shape), strides=strides, itemsize=item, meminfo=None
        )
        return array._getvalue()

    return table(size, size), generate


def when_compiling(announce: Callable[[], None]) -> None:
    """Have `announce` called whenever a kernel is not in the cache."""

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            announce()

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Announcer())


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """numba's cache, which loads a kernel without first importing all that compiling one needs.

    That is half the time of loading the search.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


@cache
def _cache_folder(fingerprint: str) -> Path:
    root = Path(os.environ.get("DAYAHEAD_CACHE") or platformdirs.user_cache_dir("dayahead"))
    folder = root / fingerprint
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # numba keeps a folder of its own in there, which another user may have made.
        for each in (folder, *folder.glob("*/")):
            tempfile.TemporaryFile(dir=each).close()
    except OSError as error:
        return _spare_root(root, error.strerror) / fingerprint
    return folder


@cache
def _spare_root(root: Path, fault: str | None) -> Path:
    """A folder for the kernel cache when `root` cannot be written. It logs a warning.

    All this user's processes share it, so that only the first of them compiles.
    """
    spare = Path(tempfile.gettempdir(), f"dayahead-kernels-{os.getuid()}")
    with suppress(FileExistsError):
        spare.mkdir(mode=0o700)
    found, outcome = spare.lstat(), f"are kept in {spare}"
    # What lies in a cache gets run, so nobody else may be able to write there.
    if (found.st_uid, found.st_mode & 0o022) != (os.getuid(), 0) or not spare.is_dir():
        outcome = f"are compiled in every process, as {spare} is not this user's alone"
        spare = Path(tempfile.mkdtemp(prefix="dayahead-kernels-"))
        atexit.register(shutil.rmtree, spare, ignore_errors=True)
    logging.getLogger(__name__).warning(
        "warning: the kernel cache %s cannot be written (%s), so the kernels %s. "
        "Set DAYAHEAD_CACHE to a folder that can",
        root,
        fault,
        outcome,
    )
    return spare


@cache
def _fingerprint(module_name: str) -> str:
    """A hash of the module, and of every module of kernels that it imports from."""
    module = sys.modules[module_name]
    sources = [inspect.getsource(sys.modules[name]) for name in (module_name, *SHARED_MODULES)]
    imported = {getattr(value, "__module__", None) or "" for value in vars(module).values()}
    ours = {name for name in imported if name.startswith("clearing.")}
    sources += map(_fingerprint, sorted(ours - {module_name, *SHARED_MODULES}))
    return hashlib.sha256("".join(sources).encode()).hexdigest()[:16]
