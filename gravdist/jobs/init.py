"""The commented configs that `gravdist init` prints: templates/KIND.toml, whose first line says what for."""

from importlib.resources import files

from gravdist.errors import InputError, suggest


def template(kind: str) -> str:
    templates = _templates()
    if kind not in templates:
        raise InputError(f"There is no config of kind '{kind}'.", suggest(kind, templates))
    return templates[kind]


def template_summaries() -> dict[str, str]:
    return {kind: text.partition("\n")[0].lstrip("# ") for kind, text in _templates().items()}


def _templates() -> dict[str, str]:
    entries = sorted((files(__package__) / "templates").iterdir(), key=lambda entry: entry.name)
    return {e.name.removesuffix(".toml"): e.read_text("utf-8") for e in entries if e.name.endswith(".toml")}
