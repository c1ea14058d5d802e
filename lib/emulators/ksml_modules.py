"""Lets one interpreter serve several runs."""

import sys


def forget(folder: str) -> None:
    """The next import of a module in `folder` runs it again, with fresh globals."""
    for name, module in list(sys.modules.items()):
        places = [getattr(module, "__file__", None), *getattr(module, "__path__", [])]
        if any(isinstance(place, str) and place.startswith(folder) for place in places):
            del sys.modules[name]
