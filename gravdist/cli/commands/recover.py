from typing import Annotated

import typer

from gravdist.cli.options import Config, Out, Scheduler, Workers


def recover(
    config: Config,
    out: Out = "results",
    workers: Workers = None,
    scheduler: Scheduler = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the inputs and print unknowns, memory, disk and time.")
    ] = False,
) -> None:
    """Recover a gravity field from orbits, ranging or gradients."""
    from gravdist.jobs import recover as job

    if dry_run:
        job.dry_run(config, out, workers, scheduler)
    else:
        job.recover(config, out, workers=workers, scheduler=scheduler)
