"""The errors that users catch. They are here, not in `schemas`, because the client must do without that."""


class HicksError(Exception):
    """A failure whose message names the cause and the cure. `status` is its HTTP status."""

    status = 500
    title = "The request failed"

    def __init__(self, detail: str, pointer: str | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.pointer = pointer


class InputError(HicksError, ValueError):
    """The request or its data cannot be used. `pointer` is the JSON pointer of the field at fault."""

    status = 422
    title = "Invalid input"
