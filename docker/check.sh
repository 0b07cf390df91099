#!/bin/sh
# Build the image and run docker/smoke.py in it, with no Docker engine and no image registry.
# Needs root, Debian's buildah, debootstrap and docker-compose, and about 10 GB in TMPDIR.
set -eu
cd "$(dirname "$0")/.."

work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT
trap 'exit 130' INT TERM
chmod a+x "$work"
builder() { buildah --root "$work/storage" --runroot "$work/run" --storage-driver vfs "$@"; }

POSTGRES_PASSWORD=x RIGID_API_KEY=x docker-compose -f docker/compose.yaml --profile dask config -q

debootstrap --variant=minbase --include=python3,python3-venv,ca-certificates bookworm \
    "$work/base" >"$work/debootstrap.log" || { tail "$work/debootstrap.log"; exit 1; }
base=$(builder from scratch)
builder copy --quiet "$base" "$work/base" /
builder config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$base"
builder commit --quiet --rm "$base" localhost/rigid-base

# The host's certificates are lent to the build, for networks that inspect TLS. The Docker format
# is the one that keeps a HEALTHCHECK.
certificates=/etc/ssl/certs/ca-certificates.crt
builder build --isolation chroot --pull-never --format docker \
    --build-arg BASE_IMAGE=localhost/rigid-base --volume "$certificates:$certificates:ro" \
    --file docker/Dockerfile --tag localhost/rigid .
builder images localhost/rigid

container=$(builder from --pull-never localhost/rigid)
builder run --isolation chroot "$container" -- /opt/rigid/bin/python -c "$(cat docker/smoke.py)"
echo "The image works."
