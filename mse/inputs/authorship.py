"""Tells the user's own code from that of the product and of installed packages."""

import sys
import sysconfig
from pathlib import Path

PRODUCT = ("mse", "operating_models", "procedures", "experiments")
FILE_MODULE = "mse_own_"
"""How the name of a module starts if it was loaded for a `file.py:Class`."""


def is_own(part: object) -> bool:
    """Whether a part, or its class, was written by the user."""
    return (part if isinstance(part, type) else type(part)).__module__.partition(".")[0] not in PRODUCT


def is_installed(module: str) -> bool:
    """Whether a module belongs to Python, the product or an installed package, and so exists wherever they do."""
    package = module.partition(".")[0]
    if package in PRODUCT or package in sys.stdlib_module_names:
        return True
    file = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    return module != "__main__" and not module.startswith(FILE_MODULE) and in_installed_folder(file)


def in_installed_folder(file: Path) -> bool:
    homes = (sysconfig.get_path(name) for name in ("purelib", "stdlib"))
    return bool({"site-packages", "dist-packages"} & {*file.parts}) or any(map(file.is_relative_to, homes))
