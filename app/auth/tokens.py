"""How keys are made and hashed, and how a session cookie proves knowledge of one.

The scheme is SCRAM's (RFC 5802, section 3):

    secret = SHA-256(key)      stored = SHA-256(secret)      proof = secret XOR HMAC(stored, claim)

So every API process can check a cookie with no shared signing key, a copy of the database cannot
forge one, and a stolen cookie can be neither extended nor turned back into its key. A fast hash
is enough, since a key is 256 random bits.
"""

import hashlib
import hmac
import re
import secrets
from typing import NamedTuple

KEY_PATTERN = re.compile(r"rigid_[0-9a-f]{8}_[0-9a-f]{64}")
_COOKIE_PATTERN = re.compile(r"v1\.([a-z0-9_]{1,40})\.([0-9]{1,12})\.([0-9a-f]{64})([0-9a-f]{16})?")


def new_key() -> tuple[str, str]:
    """An id and its key. The key shows the id, so that one found in the open can be revoked."""
    tag = secrets.token_hex(4)
    return f"key_{tag}", f"rigid_{tag}_{secrets.token_hex(32)}"


def hash_key(key: str) -> str:
    return hashlib.sha256(_secret(key)).hexdigest()


class SessionToken(NamedTuple):
    key_id: str
    expires_at: int
    proof: bytes
    nonce: str  # tells apart the sessions of one key and one second; empty from release 0.1.0

    @classmethod
    def issue(cls, key_id: str, key: str, expires_at: int) -> "SessionToken":
        token = cls(key_id, expires_at, b"", secrets.token_hex(8))
        return token._replace(proof=token._masked(_secret(key), hash_key(key)))

    @classmethod
    def parse(cls, cookie: str) -> "SessionToken | None":
        if match := _COOKIE_PATTERN.fullmatch(cookie):
            return cls(match[1], int(match[2]), bytes.fromhex(match[3]), match[4] or "")
        return None

    @property
    def cookie(self) -> str:
        return f"v1.{self.key_id}.{self.expires_at}.{self.proof.hex()}{self.nonce}"

    @property
    def digest(self) -> str:
        """Names the session, and cannot be turned back into its cookie."""
        return hashlib.sha256(self.cookie.encode()).hexdigest()

    def proves(self, key_hash: str) -> bool:
        secret = self._masked(self.proof, key_hash)
        return hmac.compare_digest(hashlib.sha256(secret).hexdigest(), key_hash)

    def _masked(self, value: bytes, key_hash: str) -> bytes:
        claim = f"session until {self.expires_at} {self.nonce}".rstrip()
        mask = hmac.digest(key_hash.encode(), claim.encode(), "sha256")
        return bytes(a ^ b for a, b in zip(value, mask, strict=True))


def _secret(key: str) -> bytes:
    return hashlib.sha256(key.encode(errors="surrogatepass")).digest()
