"""A disk cache for compiled functions that cannot serve stale code.

numba's own cache misses a changed callee in another file, fails at import when no folder is
writable, and shares one index between signatures, on which two processes can race. Here each
compiled function is one file, replaced atomically and named after all that it depends on.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import pkgutil
import sys
import uuid
from pathlib import Path
from typing import Any, TypeVar

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

logger = logging.getLogger("sqhopt.compile")

_SUFFIX = ".sqhc"


def _root(package: str) -> Path:
    return Path(sys.modules[package].__file__ or "")


@functools.cache
def _sources_digest(package: str) -> str:
    """Hash a package's sources, and sqhopt's, whose intrinsics it inlines."""
    digest = hashlib.sha256()
    if package != "sqhopt":
        digest.update(_sources_digest("sqhopt").encode())
    root = _root(package)
    for path in sorted(root.parent.rglob("*.py")) if root.name == "__init__.py" else [root]:
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _folders(package: str) -> list[Path]:
    """Where to look for compiled code, and to write it, in order of preference."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, "sqhopt")]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    beside = _root(package).parent / "__pycache__"
    return [beside, Path(home, "sqhopt")] if os.path.isabs(home) else [beside]


class SourceCache(NullCache):
    """The cache of one dispatcher, in the form that numba calls."""

    def __init__(self, function: Any, tag: str) -> None:
        self._package = function.__module__.partition(".")[0]
        self._name = f"{function.__module__}.{function.__qualname__}{tag}"
        # Hashed at import, so that an upgrade under a running process cannot mislabel its code.
        self._prefix = f"{self._package}-{_sources_digest(self._package)}-"

    def _file_name(self, signature: Any, codegen: Any) -> str:
        versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        flags = (numba.config.BOUNDSCHECK, int(numba.config.OPT))
        key = repr((self._name, str(signature), codegen.magic_tuple(), versions, flags))
        return self._prefix + hashlib.sha256(key.encode()).hexdigest()[:32] + _SUFFIX

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        name = self._file_name(signature, target_context.codegen())
        for folder in _folders(self._package):
            try:
                stored = (folder / name).read_bytes()
            except OSError:
                continue
            checksum, payload = stored[:32], stored[32:]
            if hashlib.sha256(payload).digest() == checksum:
                rtsys.initialize(target_context)
                return CompileResult._rebuild(target_context, *pickle.loads(payload))
        logger.info("compiling %s", self._name)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            return
        name = self._file_name(signature, compiled.codegen)
        payload = dumps(compiled._reduce())
        for folder in _folders(self._package):
            draft = folder / f"{uuid.uuid4().hex}.tmp"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
                draft.replace(folder / name)
            except OSError:
                with contextlib.suppress(OSError):
                    draft.unlink()
                continue
            if folder.name == "__pycache__":  # other folders may serve other installs too
                self._remove_outdated(folder)
            return
        logger.info("no folder for compiled code is writable; set NUMBA_CACHE_DIR to keep it")

    def _remove_outdated(self, folder: Path) -> None:
        for path in folder.glob(f"{self._package}-*{_SUFFIX}"):
            if not path.name.startswith(self._prefix):
                with contextlib.suppress(OSError):
                    path.unlink()


_Dispatcher = TypeVar("_Dispatcher")


def cached(function: _Dispatcher, tag: str = "") -> _Dispatcher:
    """Keep a ``numba.njit`` function's machine code on disk, in place of ``cache=True``.

    The code is compiled anew when any source file of the function's package changes. Without a
    writable folder it is simply not kept.

    Parameters
    ----------
    function : numba dispatcher
        Defined in an importable package, and calling compiled code of that package alone.
    tag : str
        Tells apart closures that share one definition.
    """
    dispatcher: Any = function
    if hasattr(dispatcher, "py_func"):
        dispatcher._cache = SourceCache(dispatcher.py_func, tag)
        name = f"{dispatcher.py_func.__module__}:{dispatcher.py_func.__qualname__}"
        if "<" not in name:  # numba pickles the source, which a worker would compile again
            dispatcher.__reduce_ex__ = lambda protocol: (pkgutil.resolve_name, (name,))
    return function
