"""Compiles the kernels when glorx is installed or made into a wheel."""

import runpy
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).parent
BUILD = runpy.run_path(str(ROOT / "host/glorx/compiled/build.py"))


class Kernels(BuildHookInterface):
    def dependencies(self) -> list[str]:
        """A machine with no compiler gets one from PyPI, for this build only."""
        return [] if BUILD["installed_compiler"]() else ["ziglang>=0.14"]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        for package in ("host/glorx", "sim/glorx_sim"):
            libraries = BUILD["Libraries"](ROOT / package)
            if not libraries.are_built:
                libraries.build()
            build_data["artifacts"] += [f"/{package}/{p.name}" for p in libraries.paths.values()]
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")
