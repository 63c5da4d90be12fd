"""Distributed least squares over networks, analysed with python-control."""

import lazy_loader as _lazy_loader

__version__ = "0.1.0"

# The public names are listed in __init__.pyi, and each is loaded on first use: importing
# python-control takes longer than `lsqctrl --help` may.
__getattr__, _, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
