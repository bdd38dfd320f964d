"""The arguments that several commands share."""

from typing import Annotated

import typer

Config = Annotated[str, typer.Argument(metavar="CONFIG", help="A TOML file; `gravdist init` prints one.")]
Out = Annotated[str, typer.Option("--out", metavar="DIR", help="Folder or URL for the results.")]
Workers = Annotated[
    int | None,
    typer.Option(
        "--workers", min=0, metavar="N", help="Local processes; 0 runs in this one. Default: one a core."
    ),
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Use this running Dask scheduler.")
]
