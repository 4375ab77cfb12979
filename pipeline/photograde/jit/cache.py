"""Compiled kernels on disk, so that only the first run pays for compiling.

Numba's own cache fails on import when no folder is writable, misses an edit to a callee in another
file, and numbers its files through an index that two processes can race for. Here a file's name
is a digest of all that decided its contents, so there is no index and nothing stale can be found.
"""

import hashlib
import inspect
import logging
import os
import pickle
import re
import stat
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core import config
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime.nrt import rtsys
from numba.core.serialize import dumps

logger = logging.getLogger("photograde")

_IMPORT = re.compile(r"^(?:from|import) (\w[\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(NullCache):
    """One kernel's cache. Numba calls it under its compiler lock, so one thread at a time."""

    _announced = False

    def __init__(self, function: Callable[..., object]) -> None:
        source = Path(inspect.getfile(function)).absolute()
        self._package = source.parent
        self._name = f"{source.stem}.{function.__name__}"
        # A closure's values, and code typed at a prompt, are in no file that could be watched.
        self._cacheable = source.is_file() and not getattr(function, "__closure__", None)
        self._sources = ""
        if self._cacheable:
            self._sources = _sources_digest(source)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if not self._cacheable:
            return None
        file_name = self._file_name(sig, target_context.codegen())
        for folder in _folders(self._package):
            if payload := _read(folder / file_name):
                # Compiled code needs only the runtime. Numba would load its whole compiler here,
                # and SciPy's BLAS with it.
                rtsys.initialize(target_context)
                return CompileResult._rebuild(target_context, *pickle.loads(payload))
        self._announce()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        # Dynamic globals are addresses, which hold in this process only.
        if not self._cacheable or cres.library.has_dynamic_globals:
            return
        folder = _writable_folder(self._package)
        if folder is None:
            return
        # A full disk costs the next run some time, and is no reason to fail this one.
        with suppress(OSError):
            _write(folder / self._file_name(sig, cres.codegen), dumps(cres._reduce()))
            for path in folder.glob(f"{self._name}-*.kernel*"):
                if not path.name.startswith(f"{self._name}-{self._sources}-"):
                    path.unlink()

    @contextmanager
    def claim(self, signature: Any, codegen: Any) -> Iterator[bool]:
        """Whether the kernel is yet to be compiled, and no other process has set about it.

        Nobody waits for a claim, so one that a killed process left behind does no harm.
        """
        name = self._file_name(signature, codegen)
        is_cached = any(os.path.exists(folder / name) for folder in _folders(self._package))
        folder = None if is_cached else _writable_folder(self._package)
        mark = None
        if folder:
            with suppress(OSError):
                (folder / f"{name}.claim").touch(exist_ok=False)
                mark = folder / f"{name}.claim"
        try:
            yield mark is not None
        finally:
            if mark:
                mark.unlink(missing_ok=True)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        versions = (sys.version, np.__version__, numba.__version__, llvmlite.__version__)
        settings = [getattr(config, name, None) for name in ("BOUNDSCHECK", "OPT")]
        target = _digest(signature, codegen.magic_tuple(), versions, settings)
        return f"{self._name}-{self._sources}-{target}.kernel"

    def _announce(self) -> None:
        if KernelCache._announced:
            return
        KernelCache._announced = True
        if _writable_folder(self._package):
            logger.info("Compiling for this machine. Later runs skip this.")
        else:
            logger.info(
                "Compiling for this machine. "
                "Set NUMBA_CACHE_DIR to a writable folder so that later runs skip this."
            )


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@cache
def _sources_digest(source: Path) -> str:
    """Of a module, all that it imports from its own package, and `jit`.

    Contents and not times, which installers and image builds reset.
    """
    contents: dict[Path, bytes] = {}
    pending = [source]
    while pending:
        if (file := pending.pop()) in contents or not file.is_file():
            continue
        contents[file] = file.read_bytes()
        pending += _imported_by(file)
    digests = sorted(hashlib.sha256(data).digest() for data in contents.values())
    return _digest(_compiler_digest(), *digests)


@cache
def _imported_by(source: Path) -> list[Path]:
    """The files that its imports may name: beside it, or anywhere in its own package."""
    files = []
    for module, names in _IMPORT.findall(source.read_text("utf-8")):
        first, *parts = module.split(".")
        path = Path(__file__).absolute().parents[1].joinpath(*parts)
        is_own = first == "photograde" and parts and parts[0] in source.parts
        stems = [path, *(path / name for name in re.findall(r"\w+", names))] if is_own else []
        files += [each.with_suffix(".py") for each in (*stems, source.with_name(first))]
    return files


@cache
def _compiler_digest() -> str:
    return _digest(*(file.read_bytes() for file in sorted(Path(__file__).parent.rglob("*.py"))))


def _folders(package: Path) -> Iterator[Path]:
    """Where kernels may be kept, best first. One that is read-only is still read."""
    install = f"{package.name}-{_digest(str(package))}"
    if chosen := getattr(config, "CACHE_DIR", ""):
        yield Path(chosen, install)
    yield package / "__pycache__"
    with suppress(RuntimeError):
        user_cache = platformdirs.user_cache_path("photograde", appauthor=False)
        # With no home, "~" stays as it is and would name a folder in the working directory.
        if user_cache.is_absolute():
            yield user_cache / "kernels" / install
    if private := _private_temp_folder():
        yield private / install


def _private_temp_folder() -> Path | None:
    """Cached code is run, so a folder that someone else could have filled is refused."""
    if not hasattr(os, "geteuid"):
        return None
    try:
        folder = Path(tempfile.gettempdir(), f"photograde-kernels-{os.geteuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    is_ours = stat.S_ISDIR(status.st_mode) and status.st_uid == os.geteuid()
    return folder if is_ours and status.st_mode & 0o777 == 0o700 else None


def _writable_folder(package: Path) -> Path | None:
    for folder in _folders(package):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _read(path: Path) -> bytes | None:
    """None if the file is missing or damaged: damaged machine code would crash the process."""
    try:
        contents = path.read_bytes()
    except OSError:
        return None
    checksum, payload = contents[:_CHECKSUM_BYTES], contents[_CHECKSUM_BYTES:]
    return payload if hashlib.sha256(payload).digest() == checksum else None


def _write(path: Path, payload: bytes) -> None:
    partial = path.with_name(f"{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(hashlib.sha256(payload).digest() + payload)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
