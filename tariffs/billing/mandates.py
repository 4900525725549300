"""The mandates under which no bank will ever collect, so that no bill may announce a debit."""

import polars as pl

from tariffs.billing.covers import IBAN

# By the letters of the IBAN. Source: the EPC's list of SEPA scheme countries (EPC409-09), 2025.
EEA = (
    *("AT", "BE", "BG", "CY", "CZ", "DE", "DK", "EE", "ES", "FI", "FR", "GR", "HR", "HU", "IE"),
    *("IS", "IT", "LI", "LT", "LU", "LV", "MT", "NL", "NO", "PL", "PT", "RO", "SE", "SI", "SK"),
)
OTHER_SEPA = ("AD", "AL", "CH", "GB", "GI", "MC", "MD", "ME", "MK", "RS", "SM", "VA")
IN_EEA = IBAN.str.head(2).is_in(EEA)
OUTSIDE_SEPA = ~IBAN.str.head(2).is_in(EEA + OTHER_SEPA)

# A mandate's id is sent as it was signed, so it cannot be tidied up like a name.
_ID = pl.col("mandate_id")
NEVER_DEBITED = {
    "the account is outside SEPA; ask for a mandate on another": OUTSIDE_SEPA,
    "the mandate's id has characters or a length that SEPA refuses; ask for a new mandate": ~(
        _ID.str.contains(r"^[A-Za-z0-9/?:().,'+ -]{1,35}$")
    ),
    "SEPA refuses a mandate's id that starts or ends with a slash, or has two in a row; ask for "
    "a new mandate": _ID.str.contains(r"^ */|//|/ *$"),
}
IS_NEVER_DEBITED = _ID.is_not_null() & pl.any_horizontal(*NEVER_DEBITED.values()).fill_null(False)
