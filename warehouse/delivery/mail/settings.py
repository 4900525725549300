"""The `[mail]` settings."""

from datetime import date

from pydantic import Field

from tariffs.errors import SettleError
from warehouse.delivery.smtp import Server
from warehouse.home.folder import SETTINGS_FILE, Home

PLACE = f"{SETTINGS_FILE}, [mail]"
# Narrower than the standard, whose quoting, routes and encoded words can name a second recipient.
ADDRESS = r"[A-Za-z0-9_'+&#=/-]+(\.[A-Za-z0-9_'+&#=/-]+)*@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)+"


class Mail(Server):
    sender: str = Field(pattern=f"^{ADDRESS}$")
    issued_from: date
    timeout_seconds: float = Field(120, gt=0, le=3600)
    # A message that is still put off after so many days goes on the list for the post.
    retry_days: int = Field(3, ge=0, le=365)


def settings_of(home: Home) -> Mail | None:
    """None while mailing is off."""
    if "mail" not in home.settings:
        return None
    if isinstance(table := home.settings["mail"], dict) and "issued_from" not in table:
        remedy = "Add issued_from = the first day whose documents are to be mailed."
        raise SettleError("this would mail all that was ever issued.", remedy, place=PLACE)
    return home.section("mail", Mail)


def required(home: Home) -> Mail:
    if not (settings := settings_of(home)):
        remedy = f"Add [mail] to {SETTINGS_FILE}, with host, sender and issued_from."
        raise SettleError("Mailing is off.", remedy)
    return settings
