from typing import Annotated, Any

import typer

import gravdist
from gravdist.cli.options import Out, Scheduler, Workers
from gravdist.messages import say

app = typer.Typer(
    help="Answer a design question of a mission. Each study runs with --out alone; flags replace the values "
    "of a config, and `gravdist init plan-STUDY` prints one with the defaults."
)


def _list(text: str) -> Any:
    return typer.Option(metavar="LIST", help=f"{text} Separate several by commas.")


Config = Annotated[
    str | None, typer.Argument(metavar="[CONFIG]", help="A TOML file. Flags replace its values.")
]
Altitudes = Annotated[str | None, _list("In m, such as 400e3.")]
Inclinations = Annotated[str | None, _list("In degrees.")]
Degrees = Annotated[str | None, _list("Harmonic degrees.")]
Inclination = Annotated[float | None, typer.Option(metavar="N", help="In degrees.")]
Days = Annotated[float | None, typer.Option(metavar="N", help="The length of the span.")]
Start = Annotated[str | None, typer.Option(metavar="DATE", help="Such as 2019-09-03.")]
Gravity = Annotated[str | None, typer.Option(metavar="FIELD", help="egm96 or a file.")]
Mass = Annotated[float | None, typer.Option(metavar="N", help="Of the spacecraft, in kg.")]
Area = Annotated[float | None, typer.Option(metavar="N", help="Its cross-section, in m².")]

_LISTS = {"altitudes", "inclinations", "node_longitudes", "degrees", "separations", "seconds", "solar_fluxes"}
_OF_SPACECRAFT = {"mass", "area"}


@app.command()
def sensitivity(
    out: Out,
    config: Config = None,
    degrees: Degrees = None,
    altitudes: Altitudes = None,
    inclinations: Inclinations = None,
    separations: Annotated[str | None, _list("In m.")] = None,
    seconds: Annotated[str | None, _list("Times over which the range builds up.")] = None,
    gravity: Gravity = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """A pair's best separation, and the ranging accuracy for a degree."""
    _run("sensitivity", **locals())


@app.command()
def coverage(
    out: Out,
    config: Config = None,
    max_degree: Annotated[
        int | None, typer.Option(metavar="N", help="The highest degree to resolve.")
    ] = None,
    days: Days = None,
    altitudes: Altitudes = None,
    inclinations: Inclinations = None,
    node_longitudes: Annotated[str | None, _list("Of the ascending nodes at the start, in degrees.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """The days that ground tracks need to resolve a degree. Lists hold a value for each pair."""
    _run("coverage", **locals())


@app.command()
def decay(
    out: Out,
    config: Config = None,
    altitudes: Altitudes = None,
    solar_fluxes: Annotated[str | None, _list("F10.7: 70 is quiet, 250 very active.")] = None,
    inclination: Inclination = None,
    days: Days = None,
    start: Start = None,
    mass: Mass = None,
    area: Area = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """The loss of altitude, and each force's share in its change."""
    _run("decay", **locals())


@app.command()
def gradiometer(
    out: Out,
    config: Config = None,
    degrees: Degrees = None,
    altitudes: Altitudes = None,
    inclination: Inclination = None,
    days: Days = None,
    gravity: Gravity = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """The gradient signal, its spectrum, and the sensitivity for a degree."""
    _run("gradiometer", **locals())


@app.command()
def errors(
    out: Out,
    config: Config = None,
    max_degree: Annotated[
        int | None, typer.Option(metavar="N", help="The highest degree solved for.")
    ] = None,
    days: Days = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """The geoid errors of pairs and gradiometers, alone and together."""
    _run("errors", **locals())


@app.command()
def triangle(
    out: Out,
    config: Config = None,
    radius: Annotated[float | None, typer.Option(metavar="N", help="In m from the Earth's centre.")] = None,
    inclination: Inclination = None,
    ascending_node: Annotated[float | None, typer.Option(metavar="N", help="In degrees.")] = None,
    days: Days = None,
    start: Start = None,
    trim: Annotated[bool | None, typer.Option(help="Give the satellites one mean period.")] = None,
    mass: Mass = None,
    area: Area = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """The arms and angles of a gravitational-wave detector."""
    _run("triangle", **locals())


def _run(
    study: str, out: str, config: str | None, workers: int | None, scheduler: str | None, **given: Any
) -> None:
    flags: dict[str, Any] = {}
    for key, value in given.items():
        if value is not None:
            section = flags.setdefault("spacecraft", {}) if key in _OF_SPACECRAFT else flags
            section[key] = value.split(",") if key in _LISTS else value
    result = gravdist.plan(study, config, out, workers=workers, scheduler=scheduler, **flags)
    say(f"\n{result.text}\nWrote {'.csv, '.join(result.tables)}.csv to {out}")
