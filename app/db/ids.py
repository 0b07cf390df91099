"""The form of ids."""

import re
import secrets
import time


def make_id(prefix: str) -> str:
    """Ids begin with the time, so they sort by age and can serve as cursors."""
    return f"{prefix}_{time.time_ns() // 1000:013x}{secrets.token_hex(6)}"


def has_id_form(prefix: str, text: str) -> bool:
    return re.fullmatch(f"{prefix}_[0-9a-f]{{25}}", text) is not None
