"""How large a file may be. docs/input-formats.md states these."""

from tariffs.errors import SettleError

MB = 2**20
FILE_BYTES = 64 * 1024 * MB
# Packed meter data shrinks 10 to 60 times; a decompression bomb about 1,000 times.
UNPACK_RATIO = 250
UNPACK_FREE_BYTES = 32 * MB
ARCHIVE_DEPTH = 3
ARCHIVE_MEMBERS = 10_000
ARCHIVE_LIST_BYTES = 8 * MB
# Telegrams, bank statements, workbooks, XML and JSON are parsed whole.
DOCUMENT_BYTES = 128 * MB
MARKUP_BYTES = 32 * MB
WORKBOOK_MEMORY_BYTES = 1536 * MB
WORKBOOK_SECONDS = 300
WORKBOOK_CELLS = 15_000_000
LINE_BYTES = 64 * 1024
COLUMNS = 2000
XML_DEPTH = 32
XML_NODES = 4_000_000
JSON_VALUES = 3_000_000
PARQUET_ROWS = 2_000_000_000
# Plain reads stream; every other table is held whole.
TABLE_ROWS = 10_000_000
TABLE_BYTES = 1024 * MB
# Twice the height of a spreadsheet, which may save all its empty rows.
EMPTY_ROWS = 2_100_000
ADJUSTMENT_ROWS = 1_000_000
EARLIER_BILL_ROWS = 2_000_000
COMPARED_ROWS = 3_000_000
# Every step of a run checks each rate again.
RATE_ROWS = 50_000
RATE_FILE_BYTES = 8 * MB
PRICE_SLOTS = 1_000_000
HEADER_ROWS = 50
MESSAGES = 50


def exceeded(what: str, place: str) -> SettleError:
    remedy = "If it is a real export, split it into smaller files."
    return SettleError(f"over a limit: {what}.", remedy, place=place)
