"""A mock S3 server on loopback, with dummy keys and one bucket, `bucket`."""

from contextlib import contextmanager

import httpx
from moto.server import ThreadedMotoServer


@contextmanager
def mock_s3():
    """Gives the variables that lead to it."""
    mock = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    mock.start()
    url = f"http://127.0.0.1:{mock.get_host_and_port()[1]}"
    httpx.put(f"{url}/bucket", trust_env=False).raise_for_status()
    try:
        yield {
            "AWS_ENDPOINT_URL": url,
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
    finally:
        mock.stop()
