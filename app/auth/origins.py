"""Where a request comes from: the checks that keep other hosts and other sites' pages out."""

import ipaddress
import re
from collections.abc import Mapping
from functools import lru_cache

from app.errors import Forbidden
from app.settings import Settings

RawHeaders = Mapping[bytes, bytes]

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^\[\]:/@\s]+))(?::[0-9]*)?")
_SET_BY_PROXIES = frozenset(
    {b"forwarded", b"via", b"x-real-ip", b"x-client-ip", b"true-client-ip", b"cf-connecting-ip"}
    | {b"x-forwarded-" + part for part in b"for host port prefix proto server".split()}
)


def refuse_other_sites(method: str, headers: RawHeaders) -> None:
    """A page from another origin may link to this service, and nothing more."""
    site, origin = headers.get(b"sec-fetch-site"), headers.get(b"origin")
    if site is not None:
        follows_link = method == "GET" and headers.get(b"sec-fetch-dest") == b"document"
        allowed = site in (b"same-origin", b"none") or follows_link
    else:  # Browsers send Sec-Fetch-Site only to loopback and over TLS.
        host = headers.get(b"host", b"").lower()
        allowed = origin is None or origin.lower() in (b"http://" + host, b"https://" + host)
    if not allowed:
        raise Forbidden(
            "cross_site_request",
            "A page from another site sent this request. Use this service's own console, or "
            "call it from a program.",
        )


def refuse_other_hosts(client: str, headers: RawHeaders, settings: Settings) -> None:
    """For a service with no key. The Host check defeats DNS rebinding."""
    if not settings.allow_open_access and _is_remote(client):
        raise Forbidden(
            "loopback_only",
            "This service has no key, so it serves only its own machine. "
            "Make a key there with `rigid keys create`.",
        )
    if not settings.allow_open_access and not _SET_BY_PROXIES.isdisjoint(headers):
        raise Forbidden(
            "loopback_only",
            "This request came through a proxy, and this service has no key, so it serves only "
            "its own machine. Make a key with `rigid keys create`. If the proxy decides who may "
            "call, set RIGID_ALLOW_OPEN_ACCESS=true.",
        )
    host = headers.get(b"host", b"")
    if not _is_allowed_host(host, settings.allowed_hosts, settings.allow_open_access):
        raise Forbidden(
            "host_not_allowed",
            "This service has no key, so it does not answer to that host name. Call it as "
            "localhost, make a key with `rigid keys create`, or list the name in "
            "RIGID_ALLOWED_HOSTS.",
        )


def is_loopback(address: str) -> bool:
    ip = _parse_address(address)
    return ip is not None and (getattr(ip, "ipv4_mapped", None) or ip).is_loopback


@lru_cache(maxsize=64)
def _is_remote(client: str) -> bool:
    return _parse_address(client) is not None and not is_loopback(client)


@lru_cache(maxsize=64)
def _is_allowed_host(header: bytes, allowed_hosts: tuple[str, ...], any_address: bool) -> bool:
    match = _HOST.fullmatch(header.decode("latin-1").lower())
    if match is None:
        return False
    name = match[1] or match[2]
    if name == "localhost" or name in allowed_hosts or is_loopback(name):
        return True
    return any_address and _parse_address(name) is not None  # Only a name can be rebound.


def _parse_address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(text)
    except ValueError:
        return None
