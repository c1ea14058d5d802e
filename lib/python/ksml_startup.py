"""Sets up an interpreter before any user code runs."""

import sys
from types import ModuleType


def prepare() -> None:
    # KSML's type-hint stub, ksml.py, names Java classes that serve only as annotations.
    java = ModuleType("java")
    vars(java)["type"] = lambda name: type(name.rpartition(".")[2], (), {})
    sys.modules.update(java=java, polyglot=ModuleType("polyglot"))
