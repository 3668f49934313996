"""A plug-in benchmark for phase-noise compensation in OFDM.

The names in `__init__.pyi` are the public API; every module below, except `theory` and `testing`, is private. Each name
is imported when it is first used, so that the command line starts at once.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
