"""What can go wrong between a request and the store."""

from hicks.version import STORE_FORMAT, __version__
from schemas.errors import HicksError


class NotFoundError(HicksError):
    status = 404
    title = "Not found"


class ConflictError(HicksError):
    status = 409
    title = "Not possible in this state"


class TooManyJobsError(HicksError):
    status = 429
    title = "Too many jobs"


class StoreFullError(HicksError):
    status = 507
    title = "The store is nearly full"


class NewerFormatError(HicksError):
    status = 409
    title = "Written by a newer release"


def check_format(version: int, what: str) -> None:
    if version > STORE_FORMAT:
        raise NewerFormatError(
            f"{what} has format version {version}, and Hicks {__version__} reads versions up to "
            f"{STORE_FORMAT}. Upgrade Hicks; nothing has been changed."
        )
