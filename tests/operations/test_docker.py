"""What can be checked of docker/ without building it. docker/check.sh does the rest."""

import tomllib
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]


def test_the_build_context_has_all_that_the_wheel_needs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wheel = project["tool"]["hatch"]["build"]["targets"]["wheel"]
    needed = [*wheel["packages"], *wheel["force-include"], project["project"]["readme"]]
    assert {f"!{path}" for path in needed} <= set((ROOT / ".dockerignore").read_text().split())


def test_compose_has_no_default_secret_and_publishes_only_the_api():
    services = yaml.safe_load((ROOT / "docker/compose.yaml").read_text())["services"]
    secrets = [
        value
        for service in services.values()
        for name, value in service.get("environment", {}).items()
        if name.endswith(("PASSWORD", "KEY"))
    ]
    assert len(secrets) == 4
    assert all(value.startswith("${") and ":?" in value for value in secrets)
    assert [name for name, service in services.items() if "ports" in service] == ["api"]


def test_the_dask_cluster_is_optional_and_only_the_workers_can_reach_it():
    compose = yaml.safe_load((ROOT / "docker/compose.yaml").read_text())
    services = compose["services"]
    cluster = {name for name, service in services.items() if service.get("profiles") == ["dask"]}
    assert cluster == {"dask-scheduler", "dask-worker"}
    for name in cluster:
        assert services[name]["networks"] == ["cluster"]
        assert "environment" not in services[name]
    assert compose["networks"]["cluster"]["internal"]
    joined = {
        name for name, service in services.items() if "cluster" in service.get("networks", ())
    }
    assert joined == cluster | {"worker"}
