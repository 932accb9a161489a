"""The project's build backend: Hatchling's, with a hook that adds the compiled kernels.

A wheel needs the build tools only while it is being made. An editable install has no kernels yet,
and depends on the tools instead.
"""

import os
from typing import Any

from hatchling import build as hatchling_backend
from hatchling.build import *  # noqa: F403
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

from kernels.builder import ROOT, pinned_tools

#: The kernels call nothing but `memset` and its kin, so they suit any Python and any C library.
_TAGS = {
    "linux-x86_64": "manylinux_2_17_x86_64.musllinux_1_2_x86_64",
    "linux-aarch64": "manylinux_2_17_aarch64.musllinux_1_2_aarch64",
    "macos-x86_64": "macosx_11_0_x86_64",
    "macos-aarch64": "macosx_11_0_arm64",
    "windows-x86_64": "win_amd64",
}


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:  # type: ignore[no-redef]
    return [*hatchling_backend.get_requires_for_build_wheel(config_settings), *pinned_tools()]


class KernelsHook(BuildHookInterface):
    """`GPU_SIMPLEX_PLATFORM` names the wheel's platform, if that is not this machine's."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            build_data["dependencies"] += pinned_tools()
            return
        os.environ.pop("GPU_SIMPLEX_CHECK_BOUNDS", None)
        from gpu_simplex.abi.codes import one_of
        from gpu_simplex.backend.cpu import checkout, files, targets

        platform = os.environ.get("GPU_SIMPLEX_PLATFORM") or targets.this_platform()
        one_of("GPU_SIMPLEX_PLATFORM", platform, targets.PLATFORMS)
        checkout.run_builder("--platforms", platform)
        included = build_data["force_include"]
        included[str(ROOT / "kernels" / "cuda")] = "gpu_simplex/kernels/cuda"
        for target in targets.targets_of(platform):
            for kernel in files.NAMES:
                path = files.intact_file(kernel, target, checkout.folder())
                assert path is not None
                included[str(path)] = f"gpu_simplex/kernels/cpu/{target}/{path.name}"
        build_data.update(pure_python=False, tag=f"py3-none-{_TAGS[platform]}")
