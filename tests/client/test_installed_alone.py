"""The SDK as pip installs it without the service, with only the libraries that it declares."""

import sys
import tomllib
import venv
import zipfile

import pytest

from tests.install import conftest as installing

pytestmark = pytest.mark.one_backend

offline, repository, run = installing.offline, installing.repository, installing.run

SDK = tomllib.loads((installing.ROOT / "rigid_client" / "pyproject.toml").read_text())["project"]

ROWS_AND_FILES = """
import importlib.util, sys
from rigid_client import Client

for absent in ("app", "rigid_engine", "numpy", "polars", "tqdm", "matplotlib"):
    assert importlib.util.find_spec(absent) is None, absent
url, model_id, table = sys.argv[1:]
client = Client(url, progress=True, on_warning=lambda notice: None)
model = client.get_model(model_id)
model.score(client.upload(table)).download("scored.csv")
print(model.predict({"species": "Gentoo"}).value, model.summary())
for needs_an_extra in (model.plot, model.coefficient_frame, lambda: client.complete(table)):
    try:
        needs_an_extra()
    except ImportError as error:
        print(error)
"""
FRAMES = """
import sys, polars
from rigid_client import Client

model = Client(sys.argv[1], on_warning=lambda notice: None).get_model(sys.argv[2])
print(model.predict(polars.DataFrame({"species": ["Gentoo"]}))["prediction"][0])
assert isinstance(model.coefficient_frame(), polars.DataFrame)
"""


@pytest.fixture(scope="module")
def wheel(repository, run, tmp_path_factory):
    """Built from the source distribution, which is so tested too."""
    folder = tmp_path_factory.mktemp("dist")
    project = repository / "rigid_client"
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, project)
    (wheel,) = folder.glob("rigid_client-*.whl")
    return wheel


def test_the_wheel_is_the_package_and_needs_only_httpx_and_pydantic(wheel, repository):
    with zipfile.ZipFile(wheel) as archive:
        shipped = {name for name in archive.namelist() if ".dist-info/" not in name}
    modules = {
        p.relative_to(repository).as_posix() for p in repository.glob("rigid_client/**/*.py")
    }
    assert shipped == modules | {"rigid_client/py.typed"}
    assert [need.partition(">")[0] for need in SDK["dependencies"]] == ["httpx", "pydantic"]


def test_it_has_the_version_and_the_lower_bounds_of_the_whole_project():
    whole = installing.PROJECT["project"]
    assert SDK["version"] == whole["version"]
    extras = [need for needs in SDK["optional-dependencies"].values() for need in needs]
    provided = whole["dependencies"] + whole["optional-dependencies"]["plot"]
    assert set(SDK["dependencies"] + extras) <= set(provided)


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_it_works_alone_and_with_frames_as_an_extra(
    origin, request, repository, run, offline, server, model, penguins, tmp_path
):
    source = f"git+{repository.as_uri()}#subdirectory=rigid_client"
    source = request.getfixturevalue("wheel") if origin == "wheel" else source
    home, libraries = tmp_path / "venv", tmp_path / "libraries"
    venv.create(home, symlinks=True)
    run(sys.executable, "-m", "pip", "--python", home, "install", "--no-compile", source)
    (site,) = home.glob("lib/*/site-packages")
    libraries.mkdir()
    (site / "libraries.pth").write_text(str(libraries))

    def python(script, needs):
        installing.link_distributions(needs, libraries)
        command = (home / "bin" / "python", "-I", "-c", script, server.url, model.id, penguins)
        return run(*command, cwd=tmp_path, env=offline)

    expected = repr(model.predict({"species": "Gentoo"}).value)
    said = python(ROWS_AND_FILES, SDK["dependencies"])
    assert said.startswith(f"{expected} {model.summary()}")
    assert said.count("pip install") == 3
    assert len((tmp_path / "scored.csv").read_text().splitlines()) == 345
    from_frame = python(FRAMES, SDK["optional-dependencies"]["frames"])
    assert float(from_frame) == pytest.approx(float(expected))
