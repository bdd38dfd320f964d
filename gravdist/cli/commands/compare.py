from typing import Annotated

import typer

from gravdist.messages import say

Field = Annotated[str, typer.Argument(metavar="FIELD", help="A file, a run.zarr, egm96 or normal.")]


def compare(
    first: Field,
    second: Field,
    min_degree: Annotated[int, typer.Option(min=0, metavar="N", help="The first degree that counts.")] = 2,
    max_degree: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="The last one. Default: the highest in both.")
    ] = None,
    epoch: Annotated[str | None, typer.Option(metavar="DATE", help="For time-variable fields.")] = None,
) -> None:
    """Compare two gravity fields degree by degree."""
    from gravdist.jobs import compare as job

    say(str(job.compare(first, second, min_degree=min_degree, max_degree=max_degree, epoch=epoch)))
