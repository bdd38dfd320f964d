import os
import resource
import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from distributed import Client

import gravdist
from gravdist.execution.local import local_cluster
from gravdist.execution.tasks import run_task
from gravdist.messages import recorded_warnings, repeat_warnings
from gravdist.store.lock import exclusive
from tests import missions, pair_mission
from tests.execution.watching import batches_stored, wait_until

SHORT_BATCHES = {"batch_hours": 6}


def test_a_second_run_computes_nothing_and_added_days_reuse_the_rest(tmp_path, campaign, client, capsys):
    longer = tmp_path / "growing.zarr"
    missions.stored(campaign.data.isel(time=slice(5 * 2880)), longer)
    for _ in range(2):
        capsys.readouterr()
        gravdist.recover(campaign.config(files=str(longer)), tmp_path / "out", client)
    assert not {"Normal", "Solving:", "Residuals:"} & set(capsys.readouterr().out.split())
    missions.stored(campaign.data, longer)
    gravdist.recover(campaign.config(files=str(longer)), tmp_path / "out", client)
    assert "Resuming: 5 of 6 batches" in capsys.readouterr().out
    campaign.assert_undisturbed(tmp_path / "out")
    assert len(list((tmp_path / "out").glob("work/whole/normals/*/*/*"))) <= 2


def test_changed_data_or_settings_are_never_mixed_with_old_results(tmp_path, small_recovery, client):
    undisturbed, file, config = small_recovery(2), tmp_path / "gradients.csv", tmp_path / "recover.toml"
    sound, spoilt = file.read_bytes(), gravdist.read(file)
    spoilt.gradients.values[:720] += 1e-12
    missions.stored(spoilt, file)
    gravdist.recover(config, tmp_path / "out", client)
    file.write_bytes(sound)
    field = gravdist.recover(config, tmp_path / "out", client).field
    assert abs(missions.in_formal_errors(undisturbed, field)).max() < 1e-3
    config.write_text(config.read_text().replace("3e-12", "6e-12"))
    field = gravdist.recover(config, tmp_path / "out", client).field
    assert field.sigma_c[8, 3] == pytest.approx(2 * undisturbed.sigma_c[8, 3], rel=1e-6)


def test_a_resumed_run_repeats_the_warnings(tmp_path, campaign, client):
    holed = campaign.data.isel(time=slice(2880)).copy(deep=True)
    holed.gradients.values[5:8] = float("nan")
    config = campaign.config(files=missions.stored(holed, tmp_path / "holed.zarr"), max_degree=4)
    for _ in range(2):
        with pytest.warns(gravdist.GravdistWarning):
            summary = gravdist.recover(config, tmp_path / "out", client).summary
        assert "3 epochs have no gradients" in summary["warnings"][0]


def test_the_warnings_before_a_failure_are_not_lost():
    def fail():
        with recorded_warnings(hold=True):
            repeat_warnings(["Half the epochs are left out."])
            raise gravdist.InputError("Too few epochs.", "Add some.")

    outcome = run_task(fail, (), all_cores=False)
    assert (outcome.error.cause, outcome.warnings) == ("Too few epochs.", ["Half the epochs are left out."])


def flip_a_byte(chunk):
    content = bytearray(chunk.read_bytes())
    content[100] ^= 1
    chunk.write_bytes(content)


@pytest.mark.parametrize(
    "damages",
    [(os.remove, flip_a_byte), pytest.param((flip_a_byte, os.remove), marks=pytest.mark.validation)],
)
def test_lost_chunks_are_found_and_computed_again(tmp_path, campaign, client, damages):
    gravdist.recover(campaign.config(), tmp_path, client)
    damages[0](next(tmp_path.glob("work/whole/normals/*/*/*/matrix.zarr/c/0/1")))
    damages[1](next(tmp_path.glob("work/inputs/*/0/data.zarr/gradients/c/0/0")))
    shutil.rmtree(tmp_path / "work/whole/passes")
    with pytest.warns(gravdist.GravdistWarning, match="damaged or missing") as caught:
        gravdist.recover(campaign.config(), tmp_path, client)
    assert len(caught) == 2
    campaign.assert_undisturbed(tmp_path)


def test_a_second_run_on_one_output_is_refused(tmp_path, campaign, client):
    with exclusive(str(tmp_path)), pytest.raises(gravdist.InputError, match="Another run is writing"):
        gravdist.recover(campaign.config(), tmp_path, client)


def test_workers_may_join_and_die_during_a_run(tmp_path, campaign):
    with (
        local_cluster(1) as cluster,
        Client(cluster, set_as_default=False) as client,
        ThreadPoolExecutor() as pool,
    ):
        (first,) = client.run(os.getpid).values()
        run = pool.submit(gravdist.recover, campaign.config(run={"batch_hours": 2}), tmp_path, client)
        wait_until(lambda: batches_stored(tmp_path) >= 2)
        cluster.scale(2)
        client.wait_for_workers(2)
        psutil.Process(first).kill()
        assert not run.done()
        run.result()
    campaign.assert_undisturbed(tmp_path)


def test_a_run_resumes_after_ctrl_c_sigterm_and_a_killed_process_group(
    tmp_path, campaign, client, start, capsys
):
    config, out = campaign.write_config(tmp_path, run=SHORT_BATCHES), tmp_path / "out"
    for stop, send in ((signal.SIGINT, os.killpg), (signal.SIGTERM, os.kill), (signal.SIGKILL, os.killpg)):
        wanted = batches_stored(out) + 2
        process = start("gravdist", "recover", config, "--out", out, "--workers", 1, preexec_fn=usual_ctrl_c)
        wait_until(lambda wanted=wanted: batches_stored(out) >= wanted)
        family = process.children(recursive=True)
        send(process.pid, stop)
        status = process.wait(20)
        wait_until(lambda family=family: not any(map(is_alive, family)), 5)
        if stop != signal.SIGKILL:
            assert status == 128 + stop
            assert "to resume" in process.log.read_text()
            assert "Traceback" not in process.log.read_text()
    gravdist.recover(config, out, client)
    assert "Resuming" in capsys.readouterr().out
    campaign.assert_undisturbed(out)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_that_arrives_in_a_finaliser_still_stops_the_command(command, monkeypatch, stop):
    class Doomed:
        def __del__(self):
            signal.raise_signal(stop)
            time.sleep(1)

    def job(*_, **__):
        Doomed()
        time.sleep(5)

    monkeypatch.setattr("gravdist.jobs.recover.recover", job)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert command("recover", "any.toml")[0] == 128 + stop
    finally:
        signal.signal(signal.SIGINT, usual)


def usual_ctrl_c():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_full_disk_is_a_clear_error_and_the_run_resumes(tmp_path, campaign, client, start):
    def no_room_for_a_tile():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_500_000, 1_500_000))

    config = campaign.write_config(tmp_path)
    process = start(
        "gravdist",
        "recover",
        config,
        "--out",
        tmp_path / "out",
        "--workers",
        1,
        preexec_fn=no_room_for_a_tile,
    )
    assert process.wait(120) == 1
    assert "The disk is full" in process.log.read_text()
    assert "Traceback" not in process.log.read_text()
    gravdist.recover(config, tmp_path / "out", client)
    campaign.assert_undisturbed(tmp_path / "out")


@pytest.mark.validation
def test_linked_arcs_with_estimated_noise_survive_a_kill_and_another_worker_count(tmp_path, client, start):
    group = pair_mission.observations(pair_mission.fly(missions.truth(6), 1))
    for key in ("orbits", "accelerometers", "attitudes"):
        group[key] = [missions.stored(data, tmp_path / f"{key}{k}.zarr") for k, data in enumerate(group[key])]
    group["ranging"] = missions.stored(group["ranging"], tmp_path / "ranging.zarr")
    config = missions.write_config(missions.config(6, group, run={"batch_hours": 12}), tmp_path / "pair.toml")
    process = start("gravdist", "recover", config, "--out", tmp_path / "out", "--workers", 1)
    wait_until(lambda: "Noise: 2/2" in process.log.read_text(), 300)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    resumed, undisturbed = (gravdist.recover(config, out, client).field for out in (tmp_path / "out", None))
    assert abs(missions.in_formal_errors(resumed, undisturbed)).max() < 1e-3
