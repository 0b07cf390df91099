"""From RIGID_STORAGE_URL to the store that it names."""

from pathlib import Path

from app.errors import InvalidInput
from app.storage.folder import FolderStorage
from app.storage.interface import Storage
from app.storage.s3 import S3Storage
from app.storage.scratch import Scratch


def open_storage(
    url: str, installation_id: str, scratch: Scratch, timeout_seconds: float | None = None
) -> Storage:
    """Each database gets its own subfolder, so it never sweeps away the files of another."""
    scheme, separator, location = url.partition("://")
    if not separator or scheme == "file":
        return FolderStorage(Path(location or url).expanduser().absolute() / installation_id)
    if scheme == "s3":
        return S3Storage(f"{location.rstrip('/')}/{installation_id}", scratch, timeout_seconds)
    raise InvalidInput(
        "invalid_setting", "RIGID_STORAGE_URL must be a folder, file:///FOLDER or s3://BUCKET/PATH."
    )
