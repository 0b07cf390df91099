# From the repository's root: docker build -f docker/Dockerfile -t rigid .
# The base may be any image with Python 3.11 or later, its venv module and useradd.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src
# The dependencies have a layer of their own, which a change to the code leaves alone.
# Polars' usual build needs AVX2, so its build for older CPUs is there too: docker/rigid chooses.
COPY pyproject.toml constraints.txt ./
RUN python3 -m venv /opt/rigid \
 && python3 -c "import tomllib; p = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
e = p['optional-dependencies']; print(*p['dependencies'], *e['s3'], *e['dask'], sep='\n')" \
    > /tmp/requirements.txt \
 && echo 'polars[rtcompat]' >> /tmp/requirements.txt \
 && /opt/rigid/bin/pip install -c constraints.txt -r /tmp/requirements.txt
COPY . .
RUN /opt/rigid/bin/pip install -c constraints.txt --no-deps .

# Numba files each kernel under the CPU that it was compiled for, and the build machine's is seldom
# the one that runs the image. So compile for the standard levels that docker/rigid chooses from.
WORKDIR /opt/kernels
ENV NUMBA_CACHE_DIR=/opt/kernels NUMBA_CPU_FEATURES=""
RUN for cpu in generic $(grep -qw avx2 /proc/cpuinfo && echo x86-64-v3); do \
      NUMBA_CPU_NAME="$cpu" /opt/rigid/bin/python \
        -c "from rigid_engine.warmup import *; warm_fitting()" \
      && touch "$cpu" || exit 1; \
    done \
 && chmod -R a+rX .

FROM ${BASE_IMAGE}
# Group 0 may write as well, for platforms that run an image under a user id of their own.
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /tmp rigid \
 && install -d -o rigid -g 0 -m 770 /data /spill
COPY --from=build /opt/rigid /opt/rigid
COPY --from=build /opt/kernels /opt/kernels
COPY docker/rigid /usr/local/bin/rigid
COPY docker/rigid /usr/local/bin/dask
ENV RIGID_DATA_DIR=/data
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=12s --start-period=60s CMD ["rigid", "health"]
ENTRYPOINT ["rigid"]
CMD ["serve", "--host", "0.0.0.0"]
