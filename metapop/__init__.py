"""Spatial host–parasitoid and patch-occupancy dynamics on any weighted patch graph."""

import lazy_loader

__version__ = "0.3.0"

# The public names are listed in __init__.pyi. They are imported on first use, so that
# `metapop --help` does not wait for NumPy or Numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
