import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import cross_val_score
from support import blobs, mixed_table

import mixnet
from mixnet._parallel import Threads, checkpoint


def python(code, **environment):
    command = [sys.executable, "-c", code]
    done = subprocess.run(
        command,
        cwd=Path(__file__).parent,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    return done.stdout + done.stderr


@pytest.mark.parametrize("learner", [mixnet.MixNet, mixnet.paper.mix_net])
def test_networks_are_identical_for_any_number_of_threads(learner):
    table, rows = mixed_table(500), mixed_table(20_000, seed=1)
    table.loc[::6, "x"] = rows.loc[::500, "y"] = np.nan
    one, three = (learner(n_jobs=jobs, random_state=0).fit(table) for jobs in (1, 3))
    assert one.edge_strengths_ == three.edge_strengths_
    np.testing.assert_array_equal(one.score_samples(rows), three.score_samples(rows))
    pd.testing.assert_frame_equal(
        one.sample(20_000, random_state=0), three.sample(20_000, random_state=0), check_exact=True
    )


def test_mixtures_are_identical_for_any_number_of_threads():
    x = blobs(150_000, 7)
    one, three = (mixnet.GaussianMixture(9, n_jobs=jobs, random_state=0).fit(x) for jobs in (1, 3))
    np.testing.assert_array_equal(one.covariances_, three.covariances_)
    np.testing.assert_array_equal(one.score_samples(x), three.score_samples(x))


def test_the_hash_seed_changes_nothing():
    code = """
import mixnet, support
table = support.mixed_table(200)
net = mixnet.MixNet(random_state=0).fit(table)
print("score", net.score(table), net.sample(2, given={"group": {"a", "c"}}, random_state=0).values)
"""
    first, second = (python(code, PYTHONHASHSEED=seed) for seed in "12")
    assert first.startswith("score")
    assert first == second


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")
def test_a_forked_child_can_fit_again():
    code = """
import os, mixnet, support
def fit():
    mixnet.GaussianMixture(9, n_jobs=2, max_iter=2, tol=9).fit(support.blobs(100_000, 7))
    mixnet.MixNet(n_jobs=2).fit(support.mixed_table(100))
fit()
if os.fork() == 0:
    fit()
    os._exit(7)
print("child ended with", os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert "child ended with 7" in python(code)


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_interrupt_ends_tasks_that_would_never_end(jobs, request):
    # A job that a shell runs in the background starts with the signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    def endless(item):
        if item == 0:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        while True:
            checkpoint()
            time.sleep(0.001)

    with pytest.raises(KeyboardInterrupt), Threads(jobs) as threads:
        threads.run(endless, range(4))
    for thread in threading.enumerate():
        if thread.name.startswith("mixnet"):
            thread.join(60)
            assert not thread.is_alive()


def test_the_environment_can_force_a_kernel():
    assert "kernel: baseline" in python(
        "import mixnet; mixnet.show_config()", MIXNET_KERNEL="baseline"
    )
    assert "MIXNET_KERNEL: 'warp9' is not among" in python("import mixnet", MIXNET_KERNEL="warp9")


@pytest.fixture
def client():
    distributed = pytest.importorskip("distributed")
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster) as client:
        yield client


def test_a_cluster_gives_the_local_network_even_if_a_worker_is_lost(client, monkeypatch):
    table = mixed_table(1500)
    local = mixnet.MixNet(random_state=0).fit(table)
    with joblib.parallel_config(backend="dask"):
        spread = mixnet.MixNet(random_state=0).fit(table)
    transfers = client.run(
        lambda dask_worker: (
            dask_worker.state.executed_count,
            len(dask_worker.transfer_incoming_log),
        )
    )
    assert all(ran > 0 and received <= 1 for ran, received in transfers.values())

    lost = []

    def losing(results, total, stage):
        for done, result in enumerate(results):
            if stage == "nodes" and done == 0:
                holder = next(
                    w for key, ws in client.who_has().items() if "hold" in key for w in ws
                )
                os.kill(client.run(os.getpid)[holder], signal.SIGKILL)
                lost.append(holder)
            yield result

    monkeypatch.setattr("mixnet._estimators.progress._bar", losing)
    with joblib.parallel_config(backend="dask"):
        survived = mixnet.MixNet(random_state=0, verbose=True).fit(table)
    assert lost
    for net in (spread, survived):
        assert net.edges_ == local.edges_
        np.testing.assert_array_equal(net.score_samples(table), local.score_samples(table))


@pytest.fixture
def small_cluster():
    """Three threads in this process."""
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 1, "threads_per_worker": 3, "dashboard_address": None}
    loopback = {"host": "127.0.0.1", "protocol": "tcp://"}
    with distributed.Client(processes=False, **loopback, **settings) as client:
        yield client


def test_a_cluster_runs_more_fits_than_it_has_threads(small_cluster):
    table, net, found = mixed_table(100), mixnet.MixNet(max_parents=1, random_state=0), []

    def validate():
        with joblib.parallel_config(backend="dask"):
            found.extend(cross_val_score(net, table, cv=4, n_jobs=-1))

    thread = threading.Thread(target=validate, daemon=True)  # so that a deadlock fails the test
    thread.start()
    thread.join(120)
    np.testing.assert_array_equal(found, cross_val_score(net, table, cv=4))


def threads_used(n_jobs):
    def identify(_):
        time.sleep(0.05)
        return threading.get_ident()

    with Threads(n_jobs) as threads:
        return len(set(threads.run(identify, range(10))))


def test_n_jobs_counts_this_machines_threads_under_a_cluster(small_cluster, monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 5)
    with joblib.parallel_config(backend="dask"):
        assert list(map(threads_used, (None, 2, -1, -2))) == [1, 2, 5, 4]
        tasks = map(joblib.delayed(threads_used), (None, 2))
        assert joblib.Parallel(n_jobs=-1)(tasks) == [1, 2]
    with joblib.parallel_config(n_jobs=4):
        assert threads_used(None) == 4
