"""Observables and forces that users define in their own scripts."""

import hashlib
import sys
import sysconfig
from types import ModuleType
from typing import Any

import cloudpickle


def identity(thing: Any) -> str:
    """A name for checkpoints that changes with the object's code and all that this refers to.

    It also changes from one Python process to the next: better to compute again than to resume stale work.
    From here on the class travels to the workers with its code, so they need not be able to import it.
    """
    for base in type(thing).__mro__:
        if not is_built_in(base) and (module := sys.modules.get(base.__module__)) and _is_script(module):
            cloudpickle.register_pickle_by_value(module)
    return f"{type(thing).__name__} {hashlib.sha256(cloudpickle.dumps(thing)).hexdigest()[:16]}"


def is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("gravdist.")


def _is_script(module: ModuleType) -> bool:
    file = getattr(module, "__file__", None)
    return file is not None and "-packages" not in file and not file.startswith(sysconfig.get_path("stdlib"))
