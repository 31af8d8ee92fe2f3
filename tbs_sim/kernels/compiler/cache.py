"""Compiled kernels on disk. Whatever is wrong with the cache, a run goes on: it compiles again, in memory if need be.

Numba's own cache overlooks a change to a callee in another file, trusts damaged files, and keeps an index that two
processes can mix up. Here each compiled function is one checksummed file, named after all that went into it.
"""

import hashlib
import logging
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import filelock
import numba
import platformdirs
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

KERNELS = Path(__file__).parents[1]
_CHECKSUM = hashlib.sha256().digest_size
_PATIENCE = 120  # seconds to wait for another process that is compiling the same function
_ADVICE = "set NUMBA_CACHE_DIR to a writable folder"


@cache
def cache_folder() -> Path | None:
    """A writable folder named after the source of all kernels, or None if there is none."""
    digest = hashlib.sha256(repr((numba.__version__, sys.version, numba.config.BOUNDSCHECK, numba.config.OPT)).encode())
    for source in sorted(KERNELS.rglob("*.py")):
        digest.update(source.read_bytes())
    for root in filter(None, (numba.config.CACHE_DIR, platformdirs.user_cache_dir())):
        folder = Path(root, "tbs-sim", digest.hexdigest()[:16])
        try:
            os.makedirs(folder, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


@cache
def _say_once(message: str) -> None:
    logging.getLogger("tbs_sim").info(message)


class KernelCache(caching.NullCache):
    """Takes the place of a dispatcher's own cache."""

    def __init__(self, function: Callable[..., Any], target: Any) -> None:
        self.function, self.target = function, target

    def _file(self, signature: Any) -> Path | None:
        key = repr((self.function.__module__, [*map(str, signature)], self.target.codegen().magic_tuple()))
        folder = cache_folder()
        return folder and folder / f"{self.function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:24]}"

    @contextmanager
    def claimed(self, signature: Any) -> Iterator[None]:
        """Let one process compile a function while the others wait for its file."""
        with ExitStack() as stack:
            with suppress(OSError, NotImplementedError):
                if (file := self._file(signature)) and not file.exists():
                    stack.enter_context(filelock.FileLock(file.with_suffix(".lock"), timeout=_PATIENCE))
            yield

    def load_overload(self, signature: Any, target: Any) -> Any:
        rtsys.initialize(target)  # all that loaded code needs; `refresh` would import the whole compiler
        file = self._file(signature)
        try:
            stored = file.read_bytes() if file else b""
        except OSError:
            stored = b""
        if hashlib.sha256(stored[_CHECKSUM:]).digest() == stored[:_CHECKSUM]:
            return compiler.CompileResult._rebuild(target, *pickle.loads(stored[_CHECKSUM:]))
        if stored:
            _say_once(f"The kernel cache in {cache_folder()} is damaged, and is being made again.")
        kept = "for later runs" if file else f"only in memory: {_ADVICE}"
        _say_once(f"Compiling kernels for this processor; they are kept {kept}.")
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if (file := self._file(signature)) is None:
            return
        content, draft = serialize.dumps(compiled._reduce()), file.with_name(f"{uuid.uuid4().hex}.part")
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.replace(file)
        except OSError as error:
            _say_once(f"Kernels cannot be kept in {file.parent} ({error.strerror}), and stay in memory: {_ADVICE}.")
            with suppress(OSError):
                draft.unlink()
