from typing import Annotated

import typer

import gravdist
from gravdist.cli.options import Out, Scheduler, Workers, given_settings, option
from gravdist.messages import say

app = typer.Typer(help="Reconstruct attitude from angular rates and a magnetometer.")

_ORBIT = option("FILE", "Any orbit file, or TLEs.")
_MAGNETOMETER = option("FILE", "Magnetometer readings: bx, by, bz.")


@app.command()
def fit(
    context: typer.Context,
    rates: Annotated[list[str], option("FILE", "Angular rates in body axes: wx, wy, wz.")],
    out: Out,
    magnetometer: Annotated[list[str] | None, _MAGNETOMETER] = None,
    orbit: Annotated[list[str] | None, _ORBIT] = None,
    reference: Annotated[
        list[str] | None, option("FILE", "Quaternions to compare with; without a magnetometer, to fit to.")
    ] = None,
    calibration: Annotated[str | None, option("FILE", "The calibration.json to apply.")] = None,
    gyro_axis: Annotated[
        list[str] | None, typer.Option(metavar="N=X,Y,Z", help="For IMU1B: gyro N's direction in body axes.")
    ] = None,
    segment_minutes: Annotated[float, typer.Option(metavar="N", help="The longest segment.")] = 90.0,
    max_gap: Annotated[
        float, typer.Option(metavar="SECONDS", help="Split at longer gaps in the rates.")
    ] = 60.0,
    smoother: Annotated[
        str, typer.Option(metavar="NAME", help="Of the rates: auto, sines or spline.")
    ] = "auto",
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit the motion that the rates give to a magnetometer or to quaternions."""
    from gravdist.report.attitude import fit_lead

    axes = {number: axis.split(",") for number, _, axis in (text.partition("=") for text in gyro_axis or ())}
    config = given_settings(context) | {"gyro_axes": axes}
    config.pop("gyro_axis", None)
    summary = gravdist.fit_attitude(config, out, workers=workers, scheduler=scheduler).summary
    say(f"{fit_lead(summary)}\nWrote attitude.zarr, attitude.csv and attitude.aem to {out}")


@app.command()
def calibrate(
    magnetometer: Annotated[list[str], _MAGNETOMETER],
    orbit: Annotated[list[str], _ORBIT],
    out: Out,
    reference: Annotated[
        list[str] | None, option("FILE", "The known attitude. Default: use the field strength alone.")
    ] = None,
) -> None:
    """Find a magnetometer's mounting, biases, scale and time shift against the IGRF."""
    from gravdist.report.attitude import calibration_lead, calibration_rows

    files = {"magnetometer": magnetometer, "orbit": orbit, "reference": reference or []}
    summary = gravdist.calibrate_magnetometer(files, out).summary
    say(calibration_lead(summary))
    for name, value in calibration_rows(summary):
        say(f"  {name:<15}{value}")
    say(f"Wrote calibration.json to {out}")


@app.command()
def simulate(
    out: Out,
    config: Annotated[
        str | None, typer.Argument(metavar="[CONFIG]", help="`gravdist init attitude-simulate` prints one.")
    ] = None,
) -> None:
    """Simulate gyros and a magnetometer."""
    gravdist.simulate_attitude(config, out)
    say(f"Wrote orbit.zarr, truth.zarr, rates.zarr and magnetometer.zarr to {out}")
