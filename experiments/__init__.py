"""Wiring: the experiment and its file, the `mse` command and the bundled cases.

Each function here is what the command of the same name calls. The public names are listed in `__init__.pyi`, and are
imported when first used, so that `mse --help` answers at once.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
