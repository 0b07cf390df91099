import pytest

from benchmarks.loopback_cluster import LoopbackCluster
from rigid_engine.distributed.cluster import connect
from rigid_engine.warmup import warm_fitting


@pytest.fixture(scope="module")
def processes(tmp_path_factory):
    warm_fitting()  # So that the workers load the kernels, and do not each compile them.
    with LoopbackCluster(tmp_path_factory.mktemp("dask")) as cluster:
        cluster.add_worker()
        cluster.add_worker()
        yield cluster


@pytest.fixture(scope="module")
def client(processes):
    with connect(processes.address) as connected:
        connected.wait_for_workers(2, timeout=120)
        yield connected
