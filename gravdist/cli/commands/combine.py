from typing import Annotated, Any

import typer

from gravdist.cli.options import Out, Scheduler, Workers


def combine(
    normals: Annotated[
        list[str], typer.Argument(metavar="NORMALS...", help="run.zarr stores or SINEX files.")
    ],
    out: Out,
    max_degree: Annotated[
        int | None, typer.Option(min=2, metavar="N", help="Fix higher degrees at their a priori values.")
    ] = None,
    variance_components: Annotated[
        bool, typer.Option("--variance-components", help="Estimate a weight for each input.")
    ] = False,
    kaula: Annotated[bool, typer.Option("--kaula", help="Regularise by Kaula's rule.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Add normal equations and solve them."""
    from gravdist.jobs.combine import combine as run

    options: dict[str, Any] = {
        "max_degree": max_degree,
        "variance_components": variance_components,
        "kaula": kaula,
    }
    run(normals, out, **options, workers=workers, scheduler=scheduler)
