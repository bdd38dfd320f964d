"""Write docs/config.md from the config models: python tools/build_config_reference.py"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic.fields import FieldInfo

from gravdist.attitude.simulation import SensorSimulationSettings
from gravdist.execution import QueueSettings
from gravdist.navigation.settings import OrbitFitConfig
from gravdist.planning.settings import STUDIES
from gravdist.recovery.settings import RecoverConfig
from gravdist.settings import Settings
from gravdist.simulation.settings import SimulateConfig

PAGE = Path(__file__).parents[1] / "docs" / "config.md"
COMMANDS: dict[str, type[Settings]] = {
    "recover": RecoverConfig,
    "simulate": SimulateConfig,
    "orbit fit": OrbitFitConfig,
    "attitude simulate": SensorSimulationSettings,
    **{f"plan {study}": model for study, model in STUDIES.items()},
    "COMMAND --scheduler QUEUE.toml": QueueSettings,
}
INTRODUCTION = """# Config reference

Configs are TOML, in SI units and GPS time unless a key says otherwise. Paths take globs, lists and fsspec
URLs, and start at the config's folder. An unknown key is an error. `gravdist init` lists commented configs to
start from. `tools/build_config_reference.py` writes this page.
"""


def reference() -> str:
    shown: dict[Any, str] = {}
    lines = [INTRODUCTION]
    for command, model in COMMANDS.items():
        lines += [f"## gravdist {command}\n", *_section(model, "", False, command, shown)]
    return "\n".join(lines)


def _section(
    model: type[Settings], path: str, repeats: bool, command: str, shown: dict[Any, str]
) -> Iterator[str]:
    """Keys and tables that an earlier section has shown, here or in a base class, are only pointed to."""
    title = _title(model, path, repeats)
    shown[model] = f"{title} in `{command}`"
    if path:
        yield f"### {title}\n\n{' '.join((model.__doc__ or '').split())}\n"
    rows, elsewhere, nested = [], {}, []
    for key, field in model.model_fields.items():
        if key in ("kind", *getattr(model, "REFUSED_KEYS", ())):
            continue
        owner = next(base for base in model.__mro__ if key in vars(base).get("__annotations__", {}))
        meaning = " ".join((field.description or "").split())
        if (owner, key) in shown:
            elsewhere.setdefault(shown[owner, key], []).append(f"`{key}`")
        elif inner := dict.fromkeys(_models_in(field.annotation)):
            place = f"{path}.{key}".lstrip("."), get_origin(field.annotation) is tuple
            nested += [(each, *place) for each in inner if each not in shown]
            earlier = [shown[each] for each in inner if each in shown]
            if earlier or path:
                where = f"as under {earlier[0]}" if earlier else "described below"
                meaning = f"{meaning} A table, {where}.".lstrip()
                rows.append(f"| `{key}` | | {meaning} |")
        else:
            rows.append(f"| `{key}` | {_default(field)} | {meaning} |")
        shown.setdefault((owner, key), shown[model])
    yield from (f"As under {where}: {', '.join(keys)}.\n" for where, keys in elsewhere.items())
    if rows:
        yield "\n".join(["| key | default | meaning |", "|---|---|---|", *rows, ""])
    for entry in nested:
        yield from _section(*entry, command, shown)


def _title(model: type[Settings], path: str, repeats: bool) -> str:
    title = f"`[[{path}]]`" if repeats else f"`[{path}]`" if path else "the top level"
    kind = model.model_fields.get("kind")
    return f"{title} of kind {', '.join(get_args(kind.annotation))}" if kind else title


def _models_in(annotation: Any) -> Iterator[type[Settings]]:
    if get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, Settings):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "" if value in (None, "", (), {}) else f"`{json.dumps(value, default=str)}`"


if __name__ == "__main__":
    PAGE.write_text(reference())
