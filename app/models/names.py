"""What a model, or an alias of one, may be called."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from app.db.ids import has_id_form

ID_PREFIX = "mdl"
WORD = "[A-Za-z0-9][A-Za-z0-9._-]{0,63}"


def _check_word(text: str) -> str:
    if not re.fullmatch(WORD, text):
        raise ValueError(
            "use up to 64 letters, digits, dots, hyphens and underscores, "
            "starting with a letter or digit"
        )
    if has_id_form(ID_PREFIX, text):
        raise ValueError("that has the form of a model's id; give a name")
    return text


Word = Annotated[
    str, AfterValidator(_check_word), Field(json_schema_extra={"pattern": f"^{WORD}$"})
]
