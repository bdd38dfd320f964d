import typer

from gravdist.cli import gps
from gravdist.cli.options import Config, Out, Scheduler, Workers
from gravdist.console import say

app = typer.Typer(help="Determine orbits from measurements.")
app.command(cls=gps.ListingCommand)(gps.gps)
app.command()(gps.simulate_gps)


@app.command()
def fit(config: Config, out: Out, workers: Workers = None, scheduler: Scheduler = None) -> None:
    """Fit a dynamic orbit to positions or ground tracking. See `gravdist init orbit-fit`."""
    from gravdist.cluster import Cluster
    from gravdist.report.orbit_fit import fit_lead
    from gravdist.workflows.orbit_fit.job import fit_observations

    with Cluster(workers=workers, scheduler=scheduler) as cluster:
        summary = fit_observations(config, out, cluster)
    say(f"{fit_lead(summary)}\nWrote orbit.zarr and report.html to {out}")
