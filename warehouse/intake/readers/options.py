"""The `[readers]` settings."""

from decimal import Decimal
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from tariffs.periods import BRUSSELS
from tariffs.validation import Strict

# Natural gas in Belgium holds 9 to 13 kWh per m3; the margin only catches slips of the pen.
KWH_PER_M3_RANGE = (8, 14)

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal[".", ","]
Register = Literal["single", "day", "night", "exclusive_night", "eco", "medium", "pic"]
Direction = Literal["offtake", "injection", "shared"]
Unit = Literal["Wh", "kWh", "MWh", "W", "kW", "MW", "m3"]
Title = Annotated[str, Field(pattern=r"[^\W_]")]


class ValueColumn(Strict):
    """A column of energy, power or meter counters."""

    column: Title
    unit: Unit = "kWh"
    direction: Direction = "offtake"
    meter_register: Register = Field(default="single", alias="register")
    negative: bool = False
    other_sign: Literal["refuse", "zero"] = "refuse"


class UserLayout(Strict):
    """A table of meter data that Settle does not know by itself."""

    name: str
    time: list[Title] = Field(min_length=1, max_length=2)
    stamps: Literal["start", "end"] = "start"
    end: list[Title] = Field(default=[], max_length=2)
    minutes: int | None = Field(default=None, ge=1, le=1440)
    time_zone: str = BRUSSELS
    ean: Title | None = None
    values: list[ValueColumn] = Field(min_length=1)
    cumulative: bool = False
    meter: Title | None = None
    register_column: Title | None = None
    registers: dict[str, Register] = {}
    direction_column: Title | None = None
    directions: dict[str, Direction] = {}
    quality_column: Title | None = None
    qualities: dict[str, Literal["measured", "estimated", "missing"]] = {}
    date_order: DateOrder | None = None
    decimal_mark: DecimalMark | None = None

    @field_validator("time", "end", mode="before")
    @classmethod
    def _one_or_two(cls, value: object) -> object:
        return [value] if isinstance(value, str) else value

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, zone: str) -> str:
        try:
            ZoneInfo(zone)
        except (KeyError, ValueError, OSError):
            raise ValueError("not a time zone such as Europe/Brussels or UTC") from None
        return zone

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.end and (self.stamps == "end" or self.minutes):
            raise ValueError("with an end column, leave out stamps and minutes")
        if self.cumulative and any(value.unit.endswith("W") for value in self.values):
            raise ValueError("a cumulative index cannot be in a unit of power")
        return self


class ReaderOptions(Strict):
    """What a file cannot say for itself. Evidence in a file goes before the first two."""

    date_order: DateOrder | None = None
    decimal_mark: DecimalMark | None = None
    kwh_per_m3: Decimal | None = Field(default=None, ge=KWH_PER_M3_RANGE[0], le=KWH_PER_M3_RANGE[1])
    negative_means: Literal["offtake", "injection"] | None = None
    ores_stamps: Literal["start", "end"] | None = None
    # Far above the usual 56 kVA, so that the largest low-voltage connections pass.
    max_index_kw: int = Field(default=250, ge=1, le=10**6)
    max_index_m3_per_hour: int = Field(default=250, ge=1, le=10**6)
    layouts: list[UserLayout] = []
