from gravdist.cli.options import Config, Out, Scheduler, Workers
from gravdist.messages import say


def simulate(config: Config, out: Out, workers: Workers = None, scheduler: Scheduler = None) -> None:
    """Propagate the orbits of a satellite, a pair or a formation."""
    from gravdist.execution.cluster import Cluster
    from gravdist.jobs.simulate.job import simulate as run
    from gravdist.report.simulation import simulation_lead

    with Cluster(workers=workers, scheduler=scheduler) as cluster:
        summary = run(config, out, cluster)
    files = ", ".join(result["file"] for result in summary["results"].values())
    say(f"{simulation_lead(summary)}\nWrote {files} and report.html to {out}")
