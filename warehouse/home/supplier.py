"""The supplier as bills name it: the `[supplier]` settings."""

from typing import Literal

from pydantic import Field, field_validator
from stdnum import iban as iban_numbers
from stdnum.be import vat as belgian_vat

from tariffs.validation import Strict

# One text, or one per language.
Text = str | dict[Literal["nl", "fr", "de"], str]


class Supplier(Strict):
    name: str = Field(default="Example Energy", pattern=r"\S")
    street: str = "Voorbeeldstraat 1"
    postcode: str = "1000"
    city: str = "Brussel"
    vat_number: str = "BE0999999922"
    iban: str = "BE68539007547034"
    bic: str = ""
    creditor_id: str = ""
    email: str = "billing@example.com"
    phone: str = ""
    website: str = ""
    # The company register and court, as "RPR Brussel".
    legal_register: str = ""
    fuel_mix: Text = ""
    contract_terms: Text = ""
    # By network area ("ores_namur") or operator ("resa"), over the numbers that are shipped.
    outage_phones: dict[str, str] = {}
    colour: str = Field(default="#0b6b62", pattern=r"^#[0-9a-fA-F]{6}$")
    # A path from the home. At issue it becomes the path of a kept copy, named by its hash.
    logo: str = ""

    @field_validator("vat_number")
    @classmethod
    def _is_vat_number(cls, number: str) -> str:
        if not belgian_vat.is_valid(number):
            raise ValueError("not a valid Belgian VAT number")
        return f"BE{belgian_vat.compact(number)}"

    @field_validator("iban")
    @classmethod
    def _is_iban(cls, number: str) -> str:
        if not iban_numbers.is_valid(number, check_country=False):
            raise ValueError("not a valid IBAN")
        return str(iban_numbers.compact(number))
