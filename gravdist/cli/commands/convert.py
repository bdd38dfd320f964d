from typing import Annotated

import typer

from gravdist.messages import say


def convert(
    sources: Annotated[list[str], typer.Argument(metavar="SRC...", help="Files of one series, or a field.")],
    destination: Annotated[
        str,
        typer.Argument(
            metavar="DEST",
            help="Ends in .zarr, .csv, .sp3, .oem, .aem, .kin, .groops.txt, .tug.txt, .gfc, .gsm or .snx; "
            "also with .gz.",
        ),
    ],
    frame: Annotated[
        str | None, typer.Option(metavar="NAME", help="Transform an orbit to ITRS or GCRS.")
    ] = None,
    max_degree: Annotated[int | None, typer.Option(min=0, metavar="N", help="Truncate a field here.")] = None,
    epoch: Annotated[str | None, typer.Option(metavar="DATE", help="Evaluate a time-variable field.")] = None,
    tide_system: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of a field: tide_free, zero_tide or mean_tide.")
    ] = None,
) -> None:
    """Merge files and write them in another format."""
    from gravdist.jobs import convert as job

    done = job.convert(
        sources, destination, frame=frame, max_degree=max_degree, epoch=epoch, tide_system=tide_system
    )
    say(f"Wrote {done.destination}: {done.extent}.")
