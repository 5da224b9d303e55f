"""Compiling a package's kernels into libraries. The install runs this, so it imports no more.

Every variant gives the same results: no operation on floats is fused or reordered.
"""

import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

PORTABLE, AVX2 = "portable", "avx2"
VARIANTS: dict[str, list[str]] = {PORTABLE: []}
if platform.machine().lower() in ("x86_64", "amd64"):
    VARIANTS[AVX2] = ["-mavx2"]
FLAGS = [
    *("-std=c++17", "-O3", "-fwrapv", "-fvisibility=hidden"),
    *("-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"),
]
HEADERS = Path(__file__).parent
_STEM = "_kernels"
_SUFFIX = ".dll" if sys.platform == "win32" else ".so"


class BuildError(Exception):
    """The kernels could not be compiled."""


def installed_compiler() -> list[str] | None:
    if chosen := os.environ.get("CXX"):
        return shlex.split(chosen)
    return next(([name] for name in ("g++", "clang++") if shutil.which(name)), None)


def _compiler() -> list[str]:
    if compiler := installed_compiler():
        return compiler
    if find_spec("ziglang"):
        return [sys.executable, "-m", "ziglang", "c++", "-mcpu=baseline", "-w"]
    raise BuildError("there is no C++ compiler. Install g++, or run `pip install ziglang`")


class Libraries:
    """Those of one package. Their names hold a hash of the sources, so a stale one is not found."""

    def __init__(self, package: Path) -> None:
        self._package = package
        texts = {path: path.read_bytes() for path in sorted(package.rglob("*.cpp"))}
        self._sources = [path for path, text in texts.items() if b"KERNEL(" in text]
        headers = sorted({*HEADERS.glob("*.hpp"), *package.rglob("*.hpp")}, key=lambda p: p.name)
        ingredients = [*map(texts.get, self._sources), *map(Path.read_bytes, headers), FLAGS]
        digest = hashlib.sha256(repr(ingredients).encode()).hexdigest()[:12]
        self.paths = {name: package / f"{_STEM}-{name}-{digest}{_SUFFIX}" for name in VARIANTS}

    @property
    def are_built(self) -> bool:
        return all(path.exists() for path in self.paths.values())

    def build(self) -> None:
        """Each appears in one step, so two processes can do this at once."""
        with ThreadPoolExecutor() as pool:
            list(pool.map(self._compile, self.paths))
        for stale in set(self._package.glob(f"{_STEM}-*{_SUFFIX}")) - set(self.paths.values()):
            stale.unlink(missing_ok=True)

    def _compile(self, variant: str) -> None:
        """All sources as one unit, which reads the standard headers only once."""
        unit = "".join(f'#include "{source.as_posix()}"\n' for source in self._sources)
        partial = self.paths[variant].with_suffix(f".{os.getpid()}")
        command = [*_compiler(), *FLAGS, *VARIANTS[variant], "-shared", "-fPIC", f"-I{HEADERS}"]
        try:
            result = subprocess.run(
                [*command, "-x", "c++", "-", "-o", str(partial)],
                input=unit,
                capture_output=True,
                encoding="utf-8",
                errors="replace",
            )
        except OSError as error:
            raise BuildError(f"cannot run {command[0]}: {error.strerror}") from error
        if result.returncode:
            raise BuildError(f"{command[0]} failed:\n{result.stderr}")
        partial.replace(self.paths[variant])
