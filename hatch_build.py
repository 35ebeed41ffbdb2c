"""The build backend: Hatchling, with a hook that compiles the kernels into the wheel.

Only a wheel needs Numba to build. An editable install compiles on demand, and an sdist not at all.
"""

import os
import platform
import subprocess
import sys
import sysconfig
import tempfile
import tomllib

from hatchling import build
from hatchling.build import *  # noqa: F403
from hatchling.builders.hooks.plugin.interface import BuildHookInterface


def get_requires_for_build_wheel(config_settings=None):
    """The compiler, at the versions that the package itself allows on this system."""
    with open(os.path.join(os.path.dirname(__file__), "pyproject.toml"), "rb") as file:
        needed = tomllib.load(file)["project"]["dependencies"]
    compiler = [line for line in needed if line.startswith(("llvmlite", "numba", "numpy"))]
    return [*build.get_requires_for_build_wheel(config_settings), *compiler]


def platform_tag():
    """The kernels link against no library, so the oldest systems that Numba supports will do."""
    if sys.platform == "linux":
        system = "manylinux_2_17" if platform.libc_ver()[0] == "glibc" else "musllinux_1_2"
        return f"{system}_{platform.machine()}"
    if sys.platform == "darwin":
        return f"macosx_11_0_{platform.machine()}"
    return sysconfig.get_platform().replace("-", "_").replace(".", "_")


class KernelsHook(BuildHookInterface):
    def initialize(self, version, build_data):
        if version == "editable":
            return
        self._folder = tempfile.TemporaryDirectory()
        source = os.path.join(self.root, "src")
        environment = {name: value for name, value in os.environ.items() if "LINKWOOD_" not in name}
        environment["PYTHONPATH"] = os.pathsep.join([source, *sys.path])
        command = [sys.executable, "-P", "-m", "linkwood.runtime.native.build", self._folder.name]
        subprocess.run(command, env=environment, check=True)
        build_data["force_include"][self._folder.name] = "linkwood/runtime/native/compiled"
        build_data["pure_python"] = False
        # The kernels use only Python's stable interface, and find it when they are loaded.
        build_data["tag"] = f"py3-none-{platform_tag()}"

    def finalize(self, version, build_data, artifact_path):
        if version != "editable":
            self._folder.cleanup()
