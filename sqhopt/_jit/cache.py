"""A disk cache for compiled functions that cannot serve stale code.

numba's own cache misses a changed callee in another file, fails at import when no folder is
writable, and shares one index between signatures, on which two processes can race. Here each
compiled function is one file, replaced atomically and named after all that it depends on.
"""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import logging
import os
import pickle
import pkgutil
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import llvmlite
import numba
import numpy as np
from numba.extending import is_jitted

from .extensions import package_of
from .fingerprint import fingerprint, note_compiled
from .mode import PUBLIC_API
from .signals import compiling

logger = logging.getLogger("sqhopt.compile")

_Dispatcher = TypeVar("_Dispatcher")

on_miss: list[Callable[[Any], None]] = []  # each is told of a function that must be compiled

_SUFFIX = ".sqhc"
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_NAME_DIGITS = 24  # hexadecimal, of each digest in a file's name: 96 bits will not collide
_SERIAL_BYTES = 6  # of a random start, so that no two processes number their functions alike


def _make_symbols_unique() -> bool:
    """Keep numba from giving two processes' functions one symbol, and say whether that worked.

    A symbol holds a function's name and its serial number in the process. Two closures that were
    each the first of their process share one, and code that links both would call only one.
    """
    try:
        from numba.core.bytecode import FunctionIdentity

        next(FunctionIdentity._unique_ids)
    except (ImportError, AttributeError, TypeError):
        return False
    FunctionIdentity._unique_ids = itertools.count(int.from_bytes(os.urandom(_SERIAL_BYTES), "big"))
    return True


_SYMBOLS_ARE_UNIQUE = _make_symbols_unique()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_make_symbols_unique)


def _folders(package: str) -> list[Path]:
    """Where to look for compiled code, and to write it, in order of preference."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, "sqhopt")]
    folders = []
    root = getattr(sys.modules.get(package), "__file__", None)
    if root is not None:
        folders.append(Path(root).parent / "__pycache__")
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if os.path.isabs(home):
        folders.append(Path(home, "sqhopt"))
    return folders


def _read(path: Path) -> bytes | None:
    """A file's payload, unless it is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    if hashlib.sha256(payload).digest() != checksum:
        return None
    return payload


def _write(path: Path, payload: bytes) -> bool:
    """Replace a file in one step, and say whether that worked."""
    draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(hashlib.sha256(payload).digest() + payload)
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
        return False
    return True


def _remove_other_versions(path: Path) -> None:
    slot = path.name.rpartition("-")[0]
    for other in path.parent.glob(f"{slot}-*{_SUFFIX}"):
        if other != path:
            with contextlib.suppress(OSError):
                other.unlink()


def _serialise(compiled: Any) -> bytes:
    from numba.core.serialize import dumps

    return dumps(compiled._reduce())


def _rebuild(payload: bytes, target_context: Any) -> Any:
    from numba.core.compiler import CompileResult
    from numba.core.runtime import rtsys

    rtsys.initialize(target_context)
    return CompileResult._rebuild(target_context, *pickle.loads(payload))


class _DiskCache:
    """The cache of one dispatcher, in the form that numba calls.

    It rests on numba's internals. If anything in it fails, the function is compiled as if there
    were no cache.
    """

    def __init__(self, dispatcher: Any, tag: str) -> None:
        self.dispatcher = dispatcher
        self.numbas_own = dispatcher._cache
        self.package = package_of(dispatcher.py_func)
        self.name = f"{dispatcher.py_func.__module__}.{dispatcher.py_func.__qualname__}"
        self.tag = tag
        self.missing: dict[Any, str] = {}  # the file names of the signatures being compiled

    def __getattr__(self, name: str) -> Any:
        return getattr(self.numbas_own, name)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        """The package, a digest of what is compiled and where, and one of the code itself."""
        versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        flags = (numba.config.BOUNDSCHECK, int(numba.config.OPT), PUBLIC_API)
        key = repr((self.name, self.tag, str(signature), codegen.magic_tuple(), versions, flags))
        slot = hashlib.sha256(key.encode()).hexdigest()
        code = fingerprint(self.dispatcher, getattr(signature, "args", signature))
        return f"{self.package}-{slot[:_NAME_DIGITS]}-{code[:_NAME_DIGITS]}{_SUFFIX}"

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        self.missing.pop(signature, None)
        try:
            name = self._file_name(signature, target_context.codegen())
            for folder in _folders(self.package):
                payload = _read(folder / name)
                if payload is not None:
                    note_compiled(self.dispatcher.py_func)
                    return _rebuild(payload, target_context)
            self.missing[signature] = name
        except Exception as error:
            logger.info("%s is not cached: %r", self.name, error)
        logger.info("compiling %s", self.name)
        for listener in on_miss:
            listener(self.dispatcher)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        name = self.missing.pop(signature, None)
        try:
            if name is None or compiled.library.has_dynamic_globals:
                return
            payload = _serialise(compiled)
        except Exception as error:
            logger.info("%s is not cached: %r", self.name, error)
            return
        for folder in _folders(self.package):
            if _write(folder / name, payload):
                if folder.name == "__pycache__":  # other folders may serve other installs too
                    _remove_other_versions(folder / name)
                return
        logger.info("no folder for compiled code is writable; set NUMBA_CACHE_DIR to keep it")


def _is_writable(folder: Path) -> bool:
    existing = next(one for one in (folder, *folder.absolute().parents) if one.exists())
    return existing.is_dir() and os.access(existing, os.W_OK)


def would_be_kept(dispatcher: Any, signature: Any) -> bool:
    """Whether the function's code is not on disk, and would be if another process compiled it."""
    try:
        cache = dispatcher._cache
        name = cache._file_name(signature, dispatcher.targetctx.codegen())
        folders = _folders(cache.package)
        return not any((one / name).exists() for one in folders) and any(map(_is_writable, folders))
    except Exception:  # as in `load_overload`, it is then not cached
        return False


def _interruptible(compile_: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def compile_interruptibly(signature: Any) -> Any:
        with compiling():
            return compile_(signature)

    return compile_interruptibly


def cached(function: _Dispatcher, tag: str = "") -> _Dispatcher:
    """Keep a ``numba.njit`` function's machine code on disk, in place of ``cache=True``.

    The code is compiled anew when anything that it uses changes, in any module: a function that it
    calls, a constant, an array or an overload. Docstrings and comments do not count. Without a
    writable folder, or if it uses an object that cannot be inspected or a global that has changed
    since this process compiled it, the code is simply not kept.
    Ctrl-C while it compiles raises a plain KeyboardInterrupt.

    Parameters
    ----------
    function : numba dispatcher
        Defined in an importable module. As always with numba, a function that it calls keeps the
        globals with which that was compiled, so ``recompile()`` it after changing one.
    tag : str
        Tells apart closures that share one definition. Without it, each replaces the other's file.

    Returns
    -------
    numba dispatcher
        `function` itself.

    Examples
    --------
    >>> import numba
    >>> double = cached(numba.njit(lambda x: 2.0 * x))
    """
    if not is_jitted(function):
        return function
    dispatcher: Any = function
    source = dispatcher.py_func
    name = f"{source.__module__}:{source.__qualname__}"
    if "<" not in name:  # numba pickles the source, which a worker would compile again
        dispatcher.__reduce_ex__ = lambda protocol: (pkgutil.resolve_name, (name,))
    dispatcher.compile = _interruptible(dispatcher.compile)
    if _SYMBOLS_ARE_UNIQUE and hasattr(dispatcher, "_cache"):
        dispatcher._cache = _DiskCache(dispatcher, tag)
    return function
