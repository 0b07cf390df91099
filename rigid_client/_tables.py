"""What may stand for a table, and opening one to send. Polars loads only for a data frame."""

import sys
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Protocol, TypeGuard, TypeVar

from rigid_client._uploads import File, Upload, open_upload, temporary_file

if TYPE_CHECKING:
    from rigid_client._frames.polars_table import PolarsTable


class DataFrame(Protocol):
    """A pandas or Polars frame."""

    @property
    def columns(self) -> Any: ...
    @property
    def dtypes(self) -> Any: ...


Table = File | DataFrame
Frame = TypeVar("Frame", bound=DataFrame)

_FRAME_CLASSES = (("pandas", "DataFrame"), ("polars", "DataFrame"), ("polars", "LazyFrame"))


def is_frame(value: object) -> TypeGuard[DataFrame]:
    # Whoever holds a frame has imported its library already.
    return any(
        isinstance(value, getattr(sys.modules.get(library), name, ()))
        for library, name in _FRAME_CLASSES
    )


def open_table(table: Any, cleanup: ExitStack) -> Upload:
    if not is_frame(table):
        return open_upload(table, cleanup)
    from rigid_client._frames.exchange import table_of

    frame = table_of(table)
    frame.refuse_infinities()
    return replace(open_frame(frame, cleanup, pad=False), name=frame.name)


def open_frame(table: "PolarsTable", cleanup: ExitStack, pad: bool = True) -> Upload:
    file = temporary_file(cleanup)
    table.write(file, pad)
    return open_upload(file, cleanup)
