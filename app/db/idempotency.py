"""`Idempotency-Key`: a repeated request returns what the first one made.

The key is a column of the resource, so the two are committed together and deleted together.
"""

import hashlib
from collections.abc import Callable

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.db.resources import Row
from app.errors import InvalidInput


def digest_of(*parts: str | bytes) -> str:
    """A fingerprint of what a request asks for."""
    digest = hashlib.sha256()
    for part in parts:
        encoded = part.encode(errors="surrogatepass") if isinstance(part, str) else part
        digest.update(hashlib.sha256(encoded).digest())
    return digest.hexdigest()


def find_earlier(
    session: Session,
    kind: type[Row],
    key: str | None,
    digest: str,
    is_same: Callable[[Row], bool] = lambda _: False,
) -> Row | None:
    """What an earlier request with this key made. To insert after a miss, hold a lock over both.

    `is_same` may vouch for a row whose digest differs.
    """
    if key is None:
        return None
    row = session.scalar(select(kind).where(kind.idempotency_key == key))
    if row is not None and row.request_digest != digest and not is_same(row):
        raise InvalidInput(
            "idempotency_key_reused",
            f"This Idempotency-Key made {row.id} from a different request. Use a new key.",
        )
    return row
