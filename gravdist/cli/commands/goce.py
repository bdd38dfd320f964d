from typing import Annotated, Any

import typer

import gravdist
from gravdist.cli.options import Out, Scheduler, Workers, given_settings, option
from gravdist.messages import say

app = typer.Typer(help="GOCE gradients: frames, the convention of quaternions, and daily degree 2.")

Gradients = Annotated[list[str], typer.Argument(metavar="FILES...", help="ESA's products, tables or stores.")]
Orbit = Annotated[list[str] | None, option("FILE", "SST_PSO_2 or any orbit; quote a pattern.")]
Attitude = Annotated[list[str] | None, option("FILE", "Quaternions, in place of those in FILES.")]
Reference = Annotated[str, typer.Option(metavar="FIELD", help="egm96, normal or a model file.")]
ReferenceDegree = Annotated[int | None, option("N", "Of the reference. Default: all of it, but at most 360.")]
GoodFlags = Annotated[str, typer.Option(metavar="N,N", help="Level-2 values with other flags are left out.")]
Tides = Annotated[
    str, typer.Option(metavar="STATE", help="In FILES the tides are: removed, present, or auto by product.")
]
Scalar = Annotated[str | None, option("PLACE", "first or last. Default: as the format says.")]
Inverse = Annotated[bool, typer.Option("--quaternion-inverse", help="The quaternions rotate the other way.")]


def _config(context: typer.Context) -> dict[str, Any]:
    given = given_settings(context)
    return given | {"good_flags": given["good_flags"].replace(",", " ").split()}


@app.command()
def transform(
    context: typer.Context,
    files: Gradients,
    out: Out,
    orbit: Orbit = None,
    frame: Annotated[str, typer.Option(metavar="NAME", help="LNOF, ITRS, GCRS or GRF.")] = "LNOF",
    attitude: Attitude = None,
    rotation: Annotated[
        list[str] | None, option("FILE", "SST_PSO_2, whose Earth rotation then replaces the IERS's.")
    ] = None,
    compare: Annotated[
        list[str] | None, option("FILE", "EGG_TRF_2 or other gradients to compare with.")
    ] = None,
    points: Annotated[int, typer.Option(metavar="N", help="Of the polynomial through the orbit.")] = 8,
    replace_weak: Annotated[
        bool, typer.Option("--replace-weak", help="Take xy and yz from the reference.")
    ] = False,
    replace_below: Annotated[float | None, option("HZ", "Take lower frequencies from the reference.")] = None,
    reference: Reference = "egm96",
    reference_degree: ReferenceDegree = None,
    good_flags: GoodFlags = "0,1,2",
    tides: Tides = "auto",
    quaternion_scalar: Scalar = None,
    quaternion_inverse: Inverse = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Rotate gradient tensors and their sigmas into another frame."""
    from gravdist.report.goce import transform_lead

    summary = gravdist.goce_transform(_config(context), out, workers=workers, scheduler=scheduler).summary
    say(f"{transform_lead(summary)}\nWrote gradients.zarr to {out}")


@app.command()
def check_attitude(
    context: typer.Context,
    files: Gradients,
    orbit: Orbit = None,
    attitude: Attitude = None,
    reference: Reference = "egm96",
    reference_degree: ReferenceDegree = None,
    good_flags: GoodFlags = "0,1,2",
    quaternion_scalar: Scalar = None,
    quaternion_inverse: Inverse = False,
    out: Annotated[str | None, option("DIR", "Keep a summary and a report here.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Say which order, direction and frame of the quaternions the data support."""
    from gravdist.report.goce import CONVENTION_TITLES, convention_rows

    summary = gravdist.goce_check_attitude(
        _config(context), out, workers=workers, scheduler=scheduler
    ).summary
    say("{:<8}{:<15}{:>18}{:>18}{:>12}".format(*CONVENTION_TITLES))
    for row in convention_rows(summary):
        say("{:<8}{:<15}{:>18.2f}{:>18.2f}{:>12.3f}".format(*row))
    say(f"{summary['finding']}\n{summary['remedy']}")
    for date, finding in summary["other_days"].items():
        say(f"But on {date}: {finding}")


@app.command()
def daily(
    context: typer.Context,
    files: Gradients,
    out: Out,
    reference: Reference = "egm96",
    no_tides: Annotated[bool, typer.Option("--no-tides", help="Subtract the static field alone.")] = False,
    orbit: Orbit = None,
    attitude: Attitude = None,
    reference_degree: ReferenceDegree = None,
    good_flags: GoodFlags = "0,1,2",
    tides: Tides = "auto",
    quaternion_scalar: Scalar = None,
    quaternion_inverse: Inverse = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Solve for degree 2 and the axes of inertia, day by day, from the vertical gradient."""
    from gravdist.report.goce import daily_lead

    summary = gravdist.goce_daily(_config(context), out, workers=workers, scheduler=scheduler).summary
    say(f"{daily_lead(summary)}\nWrote daily.csv to {out}")
