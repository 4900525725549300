"""ISO 20022 pain.002, in which a bank accepts or refuses SEPA orders. From version 2 on."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from xml.etree.ElementTree import Element

import polars as pl

from tariffs.receivables.refusals import DUPLICATE, REFUSED
from tariffs.receivables.schemas import STATUS_REPORTS
from warehouse.intake.readers.parsing import Parsed, Parsing, shown
from warehouse.intake.readers.structured.xml_tree import parse, text_at

LAYOUT = "pain.002"
_REMEDY = "Download the status report again from the bank, and do not edit it."
_REPORTS = ("CstmrPmtStsRpt", "pain.002.001.02")
_HARMLESS = ("PART", "PDNG", "RCVD", "PATC", "RCVC", "RVCM", "RVMC", "RVNM", "RVNA", "RVNC")
_CODES = ("Rsn/Cd", "Rsn/Prtry", "StsRsn/Cd")
_LONGEST_TEXT = 210

Status = tuple[str, str | None, str, str | None, str | None]


def recognises(opening: str) -> bool:
    return opening.startswith("<") and ("xsd:pain.002" in opening or "CstmrPmtStsRpt" in opening)


def read(text: str, parsing: Parsing) -> Parsed:
    root, rows = parse(text, parsing.name, _REMEDY), []
    for report in (each for tag in _REPORTS for each in root.iter(tag)):
        time = re.search(r"(?<=T)\d\d:\d\d:\d\d", text_at(report, "GrpHdr/CreDtTm"))
        heading = _plain(text_at(report, "GrpHdr/MsgId")), _day(report, parsing), time and time[0]
        rows += [(*heading, *status) for status in _statuses(report, parsing)]
    if not rows:
        raise parsing.error("it gives no status of any file, payment group or order.", _REMEDY)
    frame = pl.DataFrame(rows, schema=STATUS_REPORTS.schema, orient="row")
    return Parsed("payments", LAYOUT, iter([(STATUS_REPORTS, frame)]))


def _day(report: Element, parsing: Parsing) -> date:
    text = text_at(report, "GrpHdr/CreDtTm")
    with suppress(ValueError):
        if re.match(r"20\d\d-\d\d-\d\d", text):
            return date.fromisoformat(text[:10])
    raise parsing.error(f"the report's date is {shown(text)}, which is no day.", _REMEDY)


def _statuses(report: Element, parsing: Parsing) -> Iterator[Status]:
    def own(element: Element, scope: str, id_tag: str, tag: str, above: str) -> Iterator[Status]:
        subject = _plain(text_at(element, id_tag).upper())
        said = text_at(element, tag).upper()
        code = _reason_code(element)
        words = _plain(" ".join(one.text or "" for one in element.findall("StsRsnInf/AddtlInf")))
        status, name = said or above, f"{scope} {shown(subject)}"
        if not re.fullmatch("[A-Z]{4}|", said):
            raise parsing.error(
                f"the status of {name} is {shown(said)}, which is no code.", _REMEDY
            )
        if said and said != REFUSED and not (said.startswith("AC") or said in _HARMLESS):
            parsing.warn(f"Status {said} of {name} changes nothing. Ask the bank what it means.")
        if not said and code and above != REFUSED:
            parsing.warn(f"The {name} has a reason and no status. Ask the bank if it is refused.")
        # Listed under a refusal with no reason of its own, it only shares that one's fate.
        if status == above and not (code and status == REFUSED):
            return
        if status == REFUSED and not subject:
            parsing.warn(f"A refused {scope} has no id. Ask the bank which it is.")
        yield scope, subject, status, code, words

    whole = report.find("OrgnlGrpInfAndSts")
    if whole is None:
        raise parsing.error("it does not say which file it is about.", _REMEDY)
    of_file, orders = text_at(whole, "GrpSts").upper(), ("order", "OrgnlEndToEndId", "TxSts")
    yield from own(whole, "file", "OrgnlMsgId", "GrpSts", "")
    for entry in report.findall("TxInfAndSts"):
        yield from own(entry, *orders, of_file)
    for group in report.findall("OrgnlPmtInfAndSts"):
        yield from own(group, "group", "OrgnlPmtInfId", "PmtInfSts", of_file)
        of_group = text_at(group, "PmtInfSts").upper() or of_file
        for entry in group.findall("TxInfAndSts"):
            yield from own(entry, *orders, of_group)
    details = (one.text or "" for tag in ("PmtInfSts", "TxSts") for one in report.iter(tag))
    if of_file == "PART" and REFUSED not in (text.strip().upper() for text in details):
        parsing.warn("The file is accepted in part, and no refusal is listed. Ask the bank.")


def _reason_code(element: Element) -> str | None:
    """Of several the first, unless one says that the bank has another copy."""
    found = (one for path in _CODES for one in element.findall(f"StsRsnInf/{path}"))
    codes = filter(None, (_plain((one.text or "").upper()) for one in found))
    return min(codes, key=lambda code: code not in DUPLICATE, default=None)


def _plain(text: str) -> str | None:
    printable = "".join(each if each.isprintable() else " " for each in text[:_LONGEST_TEXT])
    return " ".join(printable.split()) or None
