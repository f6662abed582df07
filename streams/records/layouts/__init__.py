"""The layouts that are known, one file for each network or tool.

Every module here that has `LAYOUTS` is found by itself, so a new layout is one new file.
"""

import pkgutil
from functools import cache
from importlib import import_module

from streams.records.layout import Layout


@cache
def known_layouts() -> tuple[Layout, ...]:
    """The layouts in the order in which they are tried: by rank, then as their file has them."""
    modules = [import_module(f"{__name__}.{one.name}") for one in pkgutil.iter_modules(__path__)]
    layouts = [layout for module in modules for layout in getattr(module, "LAYOUTS", ())]
    return tuple(sorted(layouts, key=lambda layout: layout.rank))
