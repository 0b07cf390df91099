"""The warning that datasets, models and predictions carry."""

from collections import defaultdict

from pydantic import BaseModel, Field

from rigid_engine.names import listed

_MOST_ALIKE = 5


class Notice(BaseModel):
    """Something worth knowing that did not stop the work."""

    code: str = Field(description="A stable name for the kind.", examples=["empty_column"])
    message: str = Field(description="What was noticed, and what to do about it.")
    columns: list[str] = Field(default=[], description="The columns it concerns.")


def condensed(notices: list[Notice]) -> list[Notice]:
    """Of a kind of warning that many columns have, keep one, which names them all."""
    kinds = defaultdict(list)
    for notice in notices:
        kinds[notice.code].append(notice)
    kept = []
    for code, alike in kinds.items():
        others = [name for notice in alike[1:] for name in notice.columns]
        if len(alike) <= _MOST_ALIKE or not others:
            kept += alike[:_MOST_ALIKE]
            continue
        message = f"{alike[0].message} The like holds for {listed(others)}."
        kept.append(Notice(code=code, message=message, columns=alike[0].columns + others))
    return kept
