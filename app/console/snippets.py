"""A prediction as the curl command and the Python program that would make it."""

import json
import shlex
from dataclasses import dataclass

from app.predictions.schemas import Row


@dataclass(frozen=True)
class Call:
    """With `needs_key`, both read it from RIGID_API_KEY: a page never holds a key."""

    url: str
    ref: str
    row: Row
    level: float
    needs_key: bool

    def as_curl(self) -> str:
        body = {"rows": [self.row], "level": self.level, "explain": True}
        lines = [
            f"curl {shlex.quote(f'{self.url}/v1/models/{self.ref}/predict')}",
            *(['-H "Authorization: Bearer $RIGID_API_KEY"'] if self.needs_key else []),
            "-H 'Content-Type: application/json'",
            f"-d {shlex.quote(_literal(body))}",
        ]
        return " \\\n  ".join(lines)

    def as_python(self) -> str:
        key = "  # The key comes from RIGID_API_KEY." if self.needs_key else ""
        cells = "".join(f"    {_literal(k)}: {_literal(v)},\n" for k, v in self.row.items())
        lines = [
            "from rigid_client import Client",
            "",
            f"client = Client({_literal(self.url)}){key}",
            f"model = client.get_model({_literal(self.ref)})",
            f"row = {{\n{cells}}}" if cells else "row = {}",
            f"prediction = model.predict(row, level={self.level}, explain=True)",
            "print(prediction.value, prediction.lower, prediction.upper)",
        ]
        return "\n".join(lines)


def _literal(value: object) -> str:
    """JSON's text and numbers are Python's too, as long as no character becomes two surrogates."""
    return json.dumps(value, ensure_ascii=False)
