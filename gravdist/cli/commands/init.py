from typing import Annotated

import typer


def init(
    kind: Annotated[str | None, typer.Argument(metavar="KIND", help="Leave it out for the list.")] = None,
) -> None:
    """Print a commented config to start from."""
    from gravdist.jobs.init import template, template_summaries

    if kind is None:
        print("\n".join(f"{name:<20}{summary}" for name, summary in template_summaries().items()))
    else:
        print(template(kind), end="")
