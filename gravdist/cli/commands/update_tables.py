from typing import Annotated

import typer


def update_tables(
    leap_seconds: Annotated[
        str | None, typer.Option(metavar="FILE", help="The IERS's Leap_Second.dat, as a file or URL.")
    ] = None,
    earth_orientation: Annotated[
        str | None, typer.Option(metavar="FILE", help="The IERS's finals2000A.all, as a file or URL.")
    ] = None,
    space_weather: Annotated[
        str | None, typer.Option(metavar="FILE", help="CelesTrak's SW-All.csv, as a file or URL.")
    ] = None,
) -> None:
    """Update Earth orientation and space weather. Without options, all is downloaded."""
    from gravdist.jobs import update_tables as job

    job.update_tables(leap_seconds, earth_orientation, space_weather)
