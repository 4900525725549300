"""What the SEPA schemes ask of an account, a mandate and an address."""

import polars as pl
from stdnum import iban

from tariffs.billing.mandates import IN_EEA, NEVER_DEBITED, OUTSIDE_SEPA

ADDRESS_PARTS = ("street", "postcode", "town", "country")
_BELGIUM = r"(?i),\s*(belgi[eë]n?|belgique|belgium)$"
# Greedy, so that a house number of four digits is not taken for the postcode.
_FORMS = (
    r"^(?<street>.*[^\s,])[\s,]+(?:B-)?(?<postcode>[1-9]\d{3})[\s,]+(?<town>\p{L}[^,]*)"
    r"(?<country>)$",
    r"^(?<street>.*[^\s,])[\s,]+(?<country>[A-Z]{2})-(?<postcode>\d{3,6}) (?<town>\p{L}[^,]*)$",
    r"^(?<street>.*[^\s,]), ?(?<postcode>[A-Z-]{0,3}\d[A-Z\d-]{0,8}(?: \d[A-Z]{2}| [A-Z]{2})?) "
    r"(?<town>\p{L}[^,]*), ?(?<country>[A-Z]{2})$",
    # The British order.
    r"^(?<street>.*[^\s,]), ?(?<town>\p{L}[^,]*),? (?<postcode>[A-Z]{1,2}\d[A-Z\d]? \d[A-Z]{2})"
    r", ?(?<country>[A-Z]{2})$",
)


def with_address(rows: pl.DataFrame) -> pl.DataFrame:
    """Add the ADDRESS_PARTS for an account outside the EEA. Without a country, it is Belgian."""
    text = pl.when(~IN_EEA).then("address").str.replace_all(r"\s+", " ").str.strip_chars()
    forms = [text.str.replace(_BELGIUM, "").str.extract_groups(form) for form in _FORMS]
    return rows.with_columns(
        pl.coalesce(form.struct.field(name) for form in forms).alias(name) for name in ADDRESS_PARTS
    ).with_columns(pl.col("country").replace({"": "BE", "UK": "GB"}))


def account_faults(rows: pl.DataFrame) -> dict[str, pl.Expr]:
    """Why nothing can be ordered on the account of these rows, which are `with_address`."""
    numbers = rows["iban"].drop_nulls().unique()
    valid = [one for one in numbers if iban.is_valid(one, check_country=False)]
    return {
        "the contract has no valid IBAN": ~pl.col("iban").is_in(valid).fill_null(False),
        "the account is outside SEPA; ask for another, or settle it by hand": OUTSIDE_SEPA,
        "an account outside the EEA needs the customer's address; give the contract one like "
        "'Street 1, 1000 Town', or abroad 'Street 1, 8001 Town, CH'": ~IN_EEA
        & pl.col("town").is_null(),
    }


def mandate_faults(rows: pl.DataFrame) -> dict[str, pl.Expr]:
    """The same for a debit, of the rows that have a mandate."""
    return {
        **NEVER_DEBITED,
        "the mandate has no date of signing": pl.col("mandate_signed_on").is_null(),
        **account_faults(rows.drop_nulls("mandate_id")),
    }


def first_of(reasons: dict[str, pl.Expr]) -> pl.Expr:
    return pl.coalesce(pl.when(holds).then(pl.lit(text)) for text, holds in reasons.items())
