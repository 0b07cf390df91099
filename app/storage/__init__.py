"""Files at rest, in a folder or an S3-compatible store."""

from app.storage.folder import FolderStorage
from app.storage.interface import Storage, StoredFile
from app.storage.opening import open_storage
from app.storage.s3 import S3Storage

__all__ = ["FolderStorage", "S3Storage", "Storage", "StoredFile", "open_storage"]
