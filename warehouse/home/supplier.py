"""The supplier as bills name it: the `[supplier]` settings."""

from typing import Literal

from pydantic import Field, PositiveInt, field_validator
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
    # By card id, where a product's mix is not the supplier's.
    product_fuel_mix: dict[str, Text] = {}
    contract_terms: Text = ""
    terms_url: Text = ""
    household_notice_weeks: int = Field(default=3, ge=0, le=52)
    business_notice: Text = ""
    renewal: Text = ""
    price_changes: Text = ""
    # Both default to customer service.
    disputes_contact: Text = ""
    moving_contact: Text = ""
    # These two are promises of the consumer agreement, which binds only those who signed it.
    reply_working_days: int = Field(default=10, ge=0, le=100)
    suspends_collection: bool = False
    consumer_bodies: Text = ""
    # What an average household takes in a year, to compare with.
    average_yearly_kwh: dict[Literal["electricity", "gas"], PositiveInt] = {}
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
