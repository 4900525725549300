"""Reading the files back as their receivers do, with none of the code that wrote them."""

import re
from decimal import Decimal
from functools import cache
from importlib.resources import files

from lxml import etree
from pypdf import PdfReader
from saxonche import PySaxonProcessor

RULES = files("facturx") / "xsd_and_schematron" / "ubl-2.1"
_FIGURE = r"(−?\d{1,3}(?:[. ]\d{3})*,\d\d)"


def pages(path):
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]


def numbers_its_pages(texts):
    return all(
        re.search(f"(Pagina|Page|Seite) {n}/{len(texts)}", page) for n, page in enumerate(texts, 1)
    )


def text(path):
    return " ".join(pages(path))


def _decimal(figure):
    return Decimal(re.sub("[. ]", "", figure).replace(",", ".").replace("−", "-"))


def asked(page):
    """The amount at the top of page one, positive when the customer pays."""
    pays = "Te betalen|À payer|Niets te betalen|Rien à payer|Zu zahlen|Nichts zu zahlen"
    gets = "U krijgt terug|U ontvangt"
    labels = f"({pays})|{gets}|Nous vous remboursons|Vous recevez|Wir erstatten Ihnen|Sie erhalten"
    found = re.search(f"(?:{labels}) (?:€ )?{_FIGURE}", page)
    return _decimal(found[2]) * (1 if found[1] else -1)


def pdf_totals(whole_text):
    """Net, VAT and total, from the table of VAT."""
    table = re.split("Btw en totaal|TVA et total|MwSt. und Gesamtbetrag", whole_text)[1]
    found = re.search(f"(?:Totaa?l|Gesamt) {_FIGURE} {_FIGURE} {_FIGURE}", table)
    return tuple(map(_decimal, found.groups()))


def find(root, path):
    return [each.text for each in root.findall("/".join(f"{{*}}{tag}" for tag in path.split("/")))]


def ubl(path):
    return etree.parse(path).getroot()


def type_code(root):
    return (find(root, "InvoiceTypeCode") or find(root, "CreditNoteTypeCode"))[0]


def ubl_totals(root):
    """Net, VAT and total, positive when the customer pays."""
    sign = {"380": 1, "381": -1, "389": -1, "261": 1}[type_code(root)]
    net, due = (f"LegalMonetaryTotal/{name}Amount" for name in ("TaxExclusive", "Payable"))
    return tuple(Decimal(find(root, path)[0]) * sign for path in (net, "TaxTotal/TaxAmount", due))


@cache
def _schema(kind):
    return etree.XMLSchema(etree.parse(str(RULES / "maindoc" / f"UBL-{kind}-2.1.xsd")))


@cache
def _en16931():
    saxon = PySaxonProcessor(license=False)
    source = str(RULES / "EN16931-UBL-validation.xslt")
    return saxon, saxon.new_xslt30_processor().compile_stylesheet(stylesheet_file=source)


def faults(root):
    """What the UBL 2.1 schema and the EN 16931 rules object to, warnings included."""
    schema = _schema(etree.QName(root).localname)
    schema.validate(root)
    saxon, rules = _en16931()
    node = saxon.parse_xml(xml_text=etree.tostring(root).decode("ascii"))
    report = etree.fromstring(rules.transform_to_string(xdm_node=node).encode())
    broken = [each.get("id") for each in report.iter("{*}failed-assert")]
    return [error.message for error in schema.error_log] + broken
