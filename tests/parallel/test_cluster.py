import os
import signal

import pytest

import truebid
from truebid import SettingsError
from truebid.parallel import cluster as clusters

distributed = pytest.importorskip("distributed")
OPTIONS = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}


@pytest.fixture(scope="module")
def market():
    return truebid.synthetic_market(days=45, seed=2)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_numbers(market):
    local, killed = truebid.fit(market.loads, market.settings), []
    with (
        distributed.LocalCluster(n_workers=2, **OPTIONS) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))

        def kill_once(done, total):
            if 0 < done < total and not killed:
                os.kill(victim, signal.SIGTERM if os.name == "nt" else signal.SIGKILL)
                killed.append(done)

        remote = truebid.fit(
            market.loads, market.settings, scheduler=cluster.scheduler_address, progress=kill_once
        )
    assert killed
    assert remote.primitives.equals(local.primitives)
    assert remote.capacities.equals(local.capacities)


@pytest.mark.slow
def test_a_worker_without_truebid_and_no_worker_at_all_are_named(market, tmp_path, monkeypatch):
    monkeypatch.setattr(clusters, "_LOST_WORKERS", 1)
    hide = "import sys; sys.modules['truebid'] = None"
    with (
        distributed.LocalCluster(n_workers=1, **OPTIONS) as cluster,
        distributed.Client(cluster) as client,
    ):
        remote = {"scheduler": cluster.scheduler_address, "checkpoints": tmp_path / "parts"}
        client.run(exec, hide, {})
        with pytest.raises(SettingsError, match=r"worker tcp.* cannot import truebid.*Install"):
            truebid.fit(market.loads, **remote)
        assert not (tmp_path / "parts").exists()

        client.run(exec, "import sys; del sys.modules['truebid']", {})
        with pytest.raises(SettingsError, match=r"No worker.*remains.*--resume"):
            truebid.fit(market.loads, progress=lambda done, _: done and cluster.scale(0), **remote)
        assert list((tmp_path / "parts").glob("part-*"))


@pytest.mark.slow
def test_a_cluster_brings_back_a_structural_fit_with_its_estimates(market):
    settings = market.settings.replace(estimator="structural")
    with distributed.LocalCluster(n_workers=1, **OPTIONS) as cluster:
        remote = truebid.fit(market.loads, settings, scheduler=cluster.scheduler_address)
    assert remote.structural.table.equals(truebid.fit(market.loads, settings).structural.table)
