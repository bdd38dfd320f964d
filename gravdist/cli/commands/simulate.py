import gravdist
from gravdist.cli.options import Config, Out, Scheduler, Workers
from gravdist.messages import say


def simulate(config: Config, out: Out, workers: Workers = None, scheduler: Scheduler = None) -> None:
    """Propagate the orbits of a satellite, a pair or a formation."""
    from gravdist.report.simulation import simulation_lead

    result = gravdist.simulate(config, out, workers=workers, scheduler=scheduler)
    say(f"{simulation_lead(result.summary)}\nWrote {'.zarr, '.join(result.datasets)}.zarr to {out}")
