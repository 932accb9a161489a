"""Where the kernels are: inside an installed package, or beside the package in a checkout."""

from pathlib import Path

PACKAGE = Path(__file__).parents[1]
IS_CHECKOUT = not (PACKAGE / "kernels").is_dir() and (PACKAGE.parent / "kernels/builder").is_dir()
KERNELS = (PACKAGE.parent if IS_CHECKOUT else PACKAGE) / "kernels"
