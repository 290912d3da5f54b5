"""Numba compilation with a disk cache that survives upgrades and read-only installs."""

import functools
import hashlib
import importlib
import inspect
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from llvmlite.binding import Linkage
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.compiler import Compiler

# Everything in fast-math that leaves NaN and infinity meaningful.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
_OPTIONS: dict[str, Any] = {
    "fastmath": _FAST_MATH,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_PART: dict[str, Any] = _OPTIONS | {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}
_ROOT = Path(__file__).parents[1]


@functools.cache
def _cache_folder(package: Path) -> str | None:
    """Return a writable folder named for the source of the kernels that `package` can call.

    Numba watches only a kernel's own file, and would run stale code after a callee changed.
    """
    digest = hashlib.sha256()
    sources = {*_ROOT.glob("physics/*.py"), _ROOT / "samples.py", _ROOT / "model" / "steps.py"}
    for path in package.glob("*.py"):
        source = path.read_bytes()
        if b"compiled import" in source:
            sources.add(path)
            if re.search(rb"^from \.+model\.(?!steps)", source, re.MULTILINE):
                sources |= {*_ROOT.glob("model/*.py"), *_ROOT.glob("filters/*.py")}
    if package.name == "model":
        sources |= {*package.glob("*.py")}
    for path in sorted(sources):
        digest.update(path.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    for root in (chosen, package / "__pycache__", Path(user_cache, "boosted_ukf_ros")):
        if not root:
            continue
        folder = Path(root, f"kernels-{digest.hexdigest()[:12]}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


def has_cache() -> bool:
    """Whether what is compiled can be kept."""
    return _cache_folder(_ROOT / "physics") is not None


class _Cache(FunctionCache):  # type: ignore[misc]
    """A cache that is damaged, or cannot be written, only costs the time to compile."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # whatever a damaged file provokes
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def _cached(dispatcher: Any) -> Any:
    """Give `dispatcher` a cache, if any folder can be written."""
    folder = _cache_folder(Path(inspect.getfile(dispatcher.py_func)).parent)
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, folder or ""
    try:
        if folder is not None:
            dispatcher._cache = _Cache(dispatcher.py_func)
        return dispatcher
    finally:
        config.CACHE_DIR = previous


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on its first call, or load it from the cache."""
    return _cached(numba.njit(nogil=True, **_OPTIONS)(function))


def start_without_blas() -> None:
    """Keep Numba from importing SciPy's linear algebra, which is a fifth of a command's start-up.

    It does so only to speed up `np.convolve`, which no kernel uses. That holds for the whole
    process, so only a command may call this.
    """
    blas = "scipy.linalg.cython_blas"
    if blas not in sys.modules:
        sys.modules[blas] = None  # type: ignore[assignment]
        with suppress(ImportError):
            importlib.import_module("numba.np.arraymath")
        del sys.modules[blas]


@contextmanager
def on_compiling(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once, if a kernel is not in the cache and has to be compiled."""
    waiting = [notify]

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            if waiting:
                waiting.pop()()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


class _PartCompiler(Compiler):  # type: ignore[misc]
    """Leaves optimising and machine code to the kernel into which a part is inlined.

    Numba would do both for every part, with all parts below it, which doubles the time to compile.
    A version of it that has no such hook does just that.
    """

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = self.state.library = self.state.targetctx.codegen().create_library(
            function.__qualname__
        )
        library.enable_object_caching()
        add_module = library.add_ir_module

        def keep_for_inlining() -> None:
            for each in library.get_defined_functions():
                if each.linkage == Linkage.external and b"alwaysinline" in b" ".join(
                    each.attributes
                ):
                    each.linkage = Linkage.available_externally

        library._optimize_final_module = keep_for_inlining
        library.add_ir_module = lambda module: add_module(_with_short_loops(module))
        return super().compile_extra(function)


def hint_loop(latch: Any, *hints: list[Any]) -> None:
    """Give LLVM `hints` about the loop that the branch `latch` closes."""
    nodes = [latch.module.add_metadata(hint) for hint in hints]
    loop = ir.MDValue(latch.module, nodes, name=str(len(latch.module.metadata)))
    loop.operands = (loop, *nodes)
    latch.set_metadata("llvm.loop", loop)


def _with_short_loops(module: Any) -> Any:
    """Loops here run over some tens of numbers. Unrolling them would only double LLVM's work."""
    for function in module.functions:
        earlier = set()
        for block in function.blocks:
            earlier.add(id(block))
            branch = block.terminator
            if "llvm.loop" not in branch.metadata and earlier & {*map(id, branch.operands)}:
                once = ["llvm.loop.interleave.count", ir.IntType(32)(1)]
                hint_loop(branch, ["llvm.loop.unroll.runtime.disable"], once)
    return module


class _Part:
    """Numba takes this for its `inner` function, which has no entry from Python."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.py_func = function
        self.inner = inner = numba.njit(pipeline_class=_PartCompiler, **_PART)(function)
        self._numba_type_ = numba.typeof(inner)
        # Numba would compile a function anew for each constant that it is called with.
        template = inner.get_call_template
        inner.get_call_template = lambda args, kws: template(
            tuple(map(numba.types.unliteral, args)), kws
        )

    @functools.cached_property
    def _alone(self) -> Any:
        return numba.njit(**_OPTIONS)(self.py_func)

    def __call__(self, *arguments: Any) -> Any:
        return self._alone(*arguments)

    def prepare(self, *arguments: Any) -> None:
        """Compile it for such arguments, unless that is in the cache."""
        self.inner.compile(tuple(map(numba.typeof, arguments)))


def part(function: Callable[..., Any]) -> Any:
    """Compile a function into its callers, so that their loops can be vectorised.

    It counts no references, so it can neither allocate nor return an array. A call from Python
    compiles a copy, which is not cached.
    """
    return _Part(function)


def cached_part(function: Callable[..., Any]) -> Any:
    """A part that one process can `prepare` while another compiles the rest of its kernel."""
    made = _Part(function)
    _cached(made.inner)
    return made
