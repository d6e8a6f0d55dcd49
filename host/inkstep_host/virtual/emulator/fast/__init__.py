"""The fast loop: cortex.c runs the processor, and loop.pyx joins it to rp2040py.

It is compiled on first use, into the user's cache folder.
"""

import hashlib
import importlib.metadata
import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import rp2040py
from rp2040py.rp2040 import RP2040

PLAIN_VARIABLE = "INKSTEP_PLAIN_LOOP"
_HERE = Path(__file__).parent
_SOURCES = "cortex.c", "cortex.h", "bus.h", "loop.pyx", "__init__.py"
_MODULE = "inkstep_fast_loop"
_HEADERS = Path(sysconfig.get_path("include"))


class BuildError(Exception):
    """The tools are all there, and one of them failed."""


def missing() -> str | None:
    """Why the fast loop cannot be tried, or None."""
    if os.environ.get(PLAIN_VARIABLE):
        return f"{PLAIN_VARIABLE} is set"
    if os.name != "posix" or sys.byteorder != "little":
        return "it runs only on little-endian Linux and macOS"
    if not RP2040.__module__.startswith("rp2040py.native"):
        return "rp2040py's native modules are not in use"
    if not shutil.which(_compiler()[0]):
        return "there is no C compiler"
    if not (_HEADERS / "Python.h").exists():
        return "Python's C headers are not installed"
    if not importlib.util.find_spec("Cython"):
        return "Cython is not installed"
    return None


def loop_class() -> Any:
    """`FastLoop` from loop.pyx, or None where it cannot be had."""
    return None if missing() else _load()


def build() -> Path:
    """The extension module's file. Of several processes, one makes it and the others wait."""
    import fcntl

    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "inkstep"
    module = folder / f"fast-loop-{_fingerprint()}.so"
    if not module.exists():
        folder.mkdir(parents=True, exist_ok=True)
        with open(folder / "fast-loop.lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not module.exists():
                with tempfile.TemporaryDirectory(dir=folder) as scratch:
                    _compile(Path(scratch)).replace(module)
    return module


@cache
def _load() -> Any:
    try:
        spec = importlib.util.spec_from_file_location(_MODULE, build())
        assert spec and spec.loader
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    except (BuildError, ImportError, OSError) as error:
        warnings.warn(f"the emulator's fast loop did not build: {error}", stacklevel=1)
        return None
    return module.FastLoop


def _compiler() -> list[str]:
    return shlex.split(os.environ.get("CC", "")) or ["cc"]


def _fingerprint() -> str:
    """Changes with all that the built module depends on."""
    versions = [importlib.metadata.version(name) for name in ("rp2040py", "Cython")]
    digest = hashlib.sha256(repr([*versions, sysconfig.get_config_var("EXT_SUFFIX")]).encode())
    for name in _SOURCES:
        digest.update((_HERE / name).read_bytes())
    return digest.hexdigest()[:16]


def _compile(scratch: Path) -> Path:
    def run(*command: str | Path) -> None:
        done = subprocess.run(command, cwd=scratch, capture_output=True, text=True)
        if done.returncode:
            raise BuildError(f"{shlex.join(map(str, command))}\n{done.stdout}{done.stderr}")

    cython = sys.executable, "-m", "cython", "-I", Path(rp2040py.__file__).parents[1]
    cc = *_compiler(), "-O2", "-fPIC", "-I", str(_HERE.resolve())
    link = ["-bundle", "-undefined", "dynamic_lookup"] if sys.platform == "darwin" else ["-shared"]
    shutil.copy(_HERE / "loop.pyx", scratch / f"{_MODULE}.pyx")
    run(*cython, f"{_MODULE}.pyx")
    run(*cc, "-std=c11", "-Wall", "-Wextra", "-Werror", "-c", _HERE.resolve() / "cortex.c")
    run(*cc, *link, "-I", _HEADERS, f"{_MODULE}.c", "cortex.o", "-o", "loop.so")
    return scratch / "loop.so"
