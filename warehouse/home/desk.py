"""The `[desk]` settings: where the billing desk is, and who uses it."""

from pydantic import Field

from tariffs.validation import Strict

LOOPBACK = "127.0.0.1"
_ORIGIN = r"^https?://[A-Za-z0-9.-]+(:\d+)?/?$"


class Desk(Strict):
    port: int = Field(3100, ge=1, le=65535)
    read_only: bool = False
    # Behind a proxy: the address that people open, and the header in which it names them.
    url: str | None = Field(None, pattern=_ORIGIN)
    user_header: str | None = Field(None, pattern=r"^[A-Za-z0-9-]+$")
    dagster_url: str | None = Field(None, pattern=r"^https?://\S+$")

    @property
    def address(self) -> str:
        return (self.url or f"http://{LOOPBACK}:{self.port}").rstrip("/")
