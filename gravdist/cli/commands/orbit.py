from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import gravdist
from gravdist.cli.options import Config, Out, Scheduler, Workers

_LISTS = ("--rinex", "--sp3", "--clocks")

app = typer.Typer(help="Determine orbits from measurements.")


class _ListingCommand(TyperCommand):
    """Takes `--sp3 a b`, as a shell's pattern gives it, for `--sp3 a --sp3 b`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spelled: list[str] = []
        flag = ""
        for word in args:
            if word.startswith("-"):
                flag = word.partition("=")[0]
            elif flag in _LISTS and spelled[-1] != flag:
                spelled.append(flag)
            spelled.append(word)
        return super().parse_args(ctx, spelled)


def _files(text: str) -> Any:
    return typer.Option(metavar="FILE...", help=text)


@app.command()
def fit(config: Config, out: Out, workers: Workers = None, scheduler: Scheduler = None) -> None:
    """Fit a dynamic orbit to positions or ground tracking. See `gravdist init orbit-fit`."""
    gravdist.fit_orbit(config, out, workers=workers, scheduler=scheduler)


@app.command(cls=_ListingCommand)
def gps(
    rinex: Annotated[list[str], _files("Observations of one receiver: RINEX, also compact, or GPS1B.")],
    sp3: Annotated[list[str], _files("GPS orbits, best with the day before and the day after.")],
    out: Out,
    clocks: Annotated[list[str] | None, _files("RINEX clocks, in place of those in the SP3 files.")] = None,
    antex: Annotated[str | None, typer.Option(metavar="FILE", help="The GPS satellites' antennas.")] = None,
    gravity: Annotated[str, typer.Option(metavar="FIELD", help="egm96 or a file.")] = "egm96",
    antenna_offset: Annotated[
        tuple[float, float, float] | None,
        typer.Option(
            metavar="ALONG CROSS UP",
            help="From the centre of mass to the antenna, in m. Default: up, by an estimated height.",
        ),
    ] = None,
    kinematic: Annotated[
        bool, typer.Option("--kinematic", help="Positions free of the forces, for gravity recovery.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Determine a low satellite's orbit from its GPS code and phase."""
    gravdist.orbit_from_gps(
        rinex,
        sp3,
        out,
        clocks=clocks or (),
        antex=antex,
        gravity=gravity,
        antenna_offset=antenna_offset,
        kinematic=kinematic,
        workers=workers,
        scheduler=scheduler,
    )


@app.command()
def simulate_gps(
    orbit: Annotated[str, typer.Argument(metavar="ORBIT", help="Any orbit file of one low satellite.")],
    out: Out,
) -> None:
    """Make the GPS observations, orbits and clocks that `orbit gps` needs, for a given orbit."""
    gravdist.simulate_gps(orbit, out)
