from typing import Annotated, Any

import typer

from gravdist.cli.options import Out, Scheduler


def mass(
    fields: Annotated[
        list[str],
        typer.Argument(
            metavar="FIELDS...", help="Monthly fields: files, patterns, or a folder of `recover`."
        ),
    ],
    out: Out,
    c20: Annotated[str | None, typer.Option(metavar="FILE", help="TN-14, to replace C20 and C30.")] = None,
    degree_1: Annotated[str | None, typer.Option(metavar="FILE", help="TN-13, to add degree 1.")] = None,
    gia: Annotated[str | None, typer.Option(metavar="FILE", help="Rates of coefficients to remove.")] = None,
    restore: Annotated[
        list[str] | None, typer.Option(metavar="PATTERN", help="GAD or GAC files to add. Quote the pattern.")
    ] = None,
    mean: Annotated[
        str | None,
        typer.Option(
            metavar="PERIOD|FIELD", help="What to subtract, such as 2004/2009. Default: the mean of all."
        ),
    ] = None,
    filter: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="For the grids: none, gauss300, destripe+gauss300, ddk1-8, vdk1-8."
        ),
    ] = "ddk3",
    region: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME|FILE", help="greenland, antarctica, GeoJSON or a shapefile. May be repeated."
        ),
    ] = None,
    sphere: Annotated[
        bool, typer.Option("--sphere", help="Regions lie on the sphere, not the ellipsoid.")
    ] = False,
    step: Annotated[float, typer.Option(metavar="DEGREES", help="The size of a grid cell.")] = 1.0,
    workers: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Local processes. Default: 0, which is this one.")
    ] = None,
    scheduler: Scheduler = None,
) -> None:
    """Turn monthly fields into mass change: grids, regions and trends.

    Where several centres have the same months, the first is processed and the others are compared with it.
    """
    from gravdist.jobs.mass.job import mass_change

    corrections: dict[str, Any] = {
        "c20": c20,
        "degree_1": degree_1,
        "gia": gia,
        "restore": restore or None,
        "mean": mean,
    }
    products: dict[str, Any] = {
        "filter": filter,
        "regions": region or (),
        "ellipsoid": not sphere,
        "step": step,
    }
    mass_change(fields, out, **corrections, **products, workers=workers, scheduler=scheduler)
