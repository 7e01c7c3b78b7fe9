"""A package's exports, each imported on first use, so that importing the package stays quick.

A command cannot catch Ctrl-C until its package is imported. So all that runs before then loads next to
nothing, not even `typing`, which takes as long as Python's own start.
"""

from __future__ import annotations

import sys
from importlib import import_module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Mapping
    from typing import Any


def lazy_exports(
    package: str, exports: Mapping[str, Iterable[str]]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """The package's `__getattr__` and `__dir__`. `exports` has the names under each of its modules."""
    homes = {name: f"{package}.{module}" for module, names in exports.items() for name in names}

    def find(name: str) -> Any:
        if name not in homes:
            from importlib.util import find_spec

            # A package that imported all at once had its modules as attributes.
            if name.isidentifier() and name[0] != "_" and find_spec(f"{package}.{name}"):
                return import_module(f"{package}.{name}")
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = vars(sys.modules[package])[name] = getattr(import_module(homes[name]), name)
        return value

    return find, lambda: sorted({*vars(sys.modules[package]), *sys.modules[package].__all__})
