"""The supplier's details, as a document keeps them."""

from pathlib import Path

from tariffs.errors import SettleError
from tariffs.outputs import BILLS
from warehouse.home.atomic import keep_bytes, sha256_of
from warehouse.home.folder import SETTINGS_FILE, Home
from warehouse.home.supplier import Supplier
from warehouse.store.ledger import published


def supplier_at_issue(home: Home) -> str:
    """The settings as JSON, with the logo as a copy that stays as it is."""
    supplier = home.section("supplier", Supplier)
    _refuse_placeholders(home, supplier)
    if not supplier.logo:
        return supplier.model_dump_json()
    logo = home.root / supplier.logo
    if not logo.is_file():
        place = f"{SETTINGS_FILE}, [supplier]"
        raise SettleError(f"there is no logo {supplier.logo}.", "Correct it.", place=place)
    kept = Path("warehouse", "logos", sha256_of(logo) + logo.suffix.lower())
    keep_bytes(home.root / kept, logo.read_bytes())
    return supplier.model_copy(update={"logo": kept.as_posix()}).model_dump_json()


def _refuse_placeholders(home: Home, supplier: Supplier) -> None:
    """A settings file that was cut short is still valid, and would name a made-up account."""
    latest = published.scan(home, BILLS, published.batch_list(home)["batch"].tail(1))
    for text in latest.select("supplier").head(1).collect().to_series():
        earlier = Supplier.model_validate_json(text)
        for name in ("name", "vat_number", "iban"):
            if getattr(supplier, name) == getattr(Supplier(), name) != getattr(earlier, name):
                problem = f"`{name}` is back at its placeholder, though the last bills had one."
                remedy = "Fill it in, or put the file back from a backup."
                raise SettleError(problem, remedy, place=f"{SETTINGS_FILE}, [supplier]")
