#!/bin/sh
# Run the tests with each library at the oldest version that pyproject.toml allows.
# Needs uv, which is the only installer that can choose so, and a package index. Arguments go to
# pytest. The environment is kept in LOWEST_VENV, so a second run only brings it up to date.
set -eu
cd "$(dirname "$0")/../.."
venv=${LOWEST_VENV:-.venv/lowest}
uv=${UV:-uv}

"$uv" venv --quiet --allow-existing --seed --python "${PYTHON:-python3}" "$venv"
"$uv" pip compile --quiet --python "$venv" --resolution lowest-direct --only-binary :all: \
    --extra s3 --extra dask --extra plot --no-deps --no-header --no-annotate \
    pyproject.toml >"$venv/bounds.txt"
# The tests' own tools, and the libraries' libraries, are as new as those versions permit.
"$uv" pip install --quiet --python "$venv" --constraints "$venv/bounds.txt" \
    --reinstall-package rigid-regression ".[s3,dask,plot,test]"
xargs <"$venv/bounds.txt"

# Old libraries warn of what their newer neighbours have deprecated, which is no fault of ours.
PYTHONPATH=$PWD NUMBA_CACHE_DIR=$(realpath "$venv")/kernels \
    exec "$venv/bin/python" -m pytest --override-ini filterwarnings= "$@"
