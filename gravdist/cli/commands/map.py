from typing import Annotated

import typer

from gravdist.cli.options import Out


def map(
    field: Annotated[str, typer.Argument(metavar="FIELD", help="A file, a run.zarr or egm96.")],
    out: Out,
    minus: Annotated[str, typer.Option(metavar="FIELD", help="The field to subtract.")] = "normal",
    quantity: Annotated[
        str, typer.Option(metavar="NAME", help="geoid, gravity-anomaly or water-height.")
    ] = "geoid",
    smoothing: Annotated[
        float, typer.Option(metavar="METRES", help="Half-width of a Gaussian filter.")
    ] = 0.0,
    step: Annotated[
        float, typer.Option(min=0.1, max=30, metavar="DEGREES", help="The size of a cell.")
    ] = 1.0,
    epoch: Annotated[str | None, typer.Option(metavar="DATE", help="For time-variable fields.")] = None,
) -> None:
    """Map a field, or the difference of two, as map.zarr and a report."""
    from gravdist.jobs.maps import map_field

    map_field(field, out, minus=minus, quantity=quantity, smoothing=smoothing, step=step, epoch=epoch)
