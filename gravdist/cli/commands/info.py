from typing import Annotated

import typer

from gravdist.messages import say


def info(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Files, archives, stores or URLs.")],
) -> None:
    """Say what a file holds."""
    from gravdist.jobs import describe

    for index, file in enumerate(files):
        say("\n" * (index > 0) + str(describe.info(file)))
