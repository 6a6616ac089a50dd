import os
import subprocess
import sys

import matplotlib
import oddsmith
import pytest
from conftest import HERE, ROOT, eventually
from simulators import Spot, Walk

TOP = 'Pmax=? [F "top"]'


def serve(daemon, name="Walk", **options):
    return daemon.spawn(sys.executable, HERE / "simulators.py", name, **options)


def test_a_job_from_submission_to_strategy(daemon, client):
    serve(daemon)
    job = client.submit("Walk", TOP, epsilon=1e-9, delta=1e-4, seed=0)
    updates = job.updates()
    assert next(updates).sequence == 1
    assert next(u for u in updates if u.episodes > 100).status == "running"
    assert job.swap_estimator("clopper-pearson").delta > 1e-4
    assert job.cancel().status == "cancelled"
    daemon.kill()
    daemon.start()
    assert list(updates)[-1].status == "cancelled"
    job.refine(0.05)
    last = job.wait()
    assert last.status == "converged" and last.lower <= 9 / 13 <= last.upper

    strategy = job.strategy()
    assert 0.55 < strategy.certified <= 9 / 13
    assert [strategy(Spot(height), Walk().actions(Spot(height))) for height in (1, 2, 3)] == [
        "sure"
    ] * 3
    given = client.submit(
        "Walk", 'P=? [F "top"]', strategy=strategy, epsilon=0.1, delta=1e-4, seed=0
    ).wait()
    assert given.lower <= 9 / 13 <= given.upper

    matplotlib.use("agg")
    upper, lower = job.plot().lines
    assert (lower.get_ydata()[-1], upper.get_ydata()[-1]) == (last.lower, last.upper)


def test_a_strategy_with_memory_counts_steps(daemon, client):
    serve(daemon)
    job = client.submit("Walk", 'Pmin=? [F<=4 "top"]', epsilon=0.1, delta=1e-4, seed=0)
    job.wait()
    strategy = job.strategy()
    assert [strategy(Spot(height)) for height in (2, 3, 2, 3)] == ["<b>wild</b>"] * 4
    assert strategy(Spot(2)) is None


def test_errors_become_exceptions(daemon, client):
    with pytest.raises(oddsmith.OddsmithError, match="epsilon"):
        client.submit("Walk", TOP, epsilon=-1)
    serve(daemon, "Crashing")
    with pytest.raises(oddsmith.OddsmithError, match="(?s)with seed.*ZeroDivisionError"):
        client.submit("Crashing", TOP, knowledge="black").wait()
    daemon.kill()
    with pytest.raises(oddsmith.OddsmithError, match="oddsmith serve"):
        client.jobs()


def test_tls_and_tokens(stopped_daemon, tmp_path):
    cert, key = tmp_path / "cert", tmp_path / "key"
    subject = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(
        [
            "openssl",
            "req",
            "-x509",
            "-newkey",
            "rsa:2048",
            "-nodes",
            "-out",
            cert,
            "-keyout",
            key,
            *subject,
        ],
        check=True,
    )
    stopped_daemon.flags = ["--tls-cert", cert, "--tls-key", key]
    for role in ("worker", "client"):
        (tmp_path / role).write_text(role * 4)
        stopped_daemon.flags += [f"--{role}-token-file", tmp_path / role]
    daemon = stopped_daemon.start()
    serve(daemon, env={"ODDSMITH_CA_FILE": str(cert), "ODDSMITH_TOKEN": "worker" * 4})
    connection = oddsmith.Connection(daemon.url, "client" * 4, cert)
    with oddsmith.Client(connection) as client:
        job = client.submit("Walk", TOP, epsilon=0.3)
        assert job.wait().status == "converged"
        with pytest.raises(oddsmith.OddsmithError, match="admin role"):
            job.delete()
    with pytest.raises(oddsmith.OddsmithError, match="worker role"):
        oddsmith.serve(Walk, connection=connection)


def test_a_job_on_ray_survives_a_killed_actor(daemon, client, monkeypatch):
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    # This makes Ray take loopback for the node's address, instead of looking for another.
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
    monkeypatch.setenv("PYTHONPATH", str(HERE), prepend=os.pathsep)
    import oddsmith.ray
    import ray

    # Even with reporting and the dashboard off, this process would ask cloud metadata addresses.
    monkeypatch.setattr("ray._private.node.Node.start_api_server", lambda *_, **__: None)
    ray.init("local", num_cpus=2, include_dashboard=False, _node_ip_address="127.0.0.1")
    try:
        actors = oddsmith.ray.start_workers(Walk, 2, connection=oddsmith.Connection(daemon.url))
        eventually(lambda: len(client.workers()) == 2)
        calm = client.submit("Walk", TOP, epsilon=0.01, seed=1).wait()
        before = ray.get(actors[0].pid.remote())
        job = client.submit("Walk", TOP, epsilon=0.01, seed=1)
        next(update for update in job.updates() if update.episodes > 1000)
        ray.kill(actors[0], no_restart=False)
        assert job.latest().status == "running"
        last = job.wait()
        assert (last.lower, last.upper, last.episodes) == (calm.lower, calm.upper, calm.episodes)
        eventually(lambda: ray.get(actors[0].pid.remote()) != before and len(client.workers()) == 2)
    finally:
        ray.shutdown()


def test_the_stubs_match_the_proto_files(tmp_path):
    subprocess.run([ROOT / "python/generate-stubs", tmp_path], check=True)
    fresh = {path.name: path.read_text() for path in (tmp_path / "oddsmith/v1").iterdir()}
    assert fresh == {
        path.name: path.read_text() for path in (ROOT / "python/oddsmith/v1").glob("*_pb2*.py*")
    }
