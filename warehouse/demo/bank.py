"""A synthetic CAMT.053 statement, on which bills are paid."""

from datetime import date
from decimal import Decimal

import polars as pl

_NAMESPACE = "urn:iso:std:iso:20022:tech:xsd:camt.053.001.02"


def statement_paying(bills: pl.DataFrame, iban: str, first_day: date, last_day: date) -> bytes:
    """Each of these bills, in full, on its due day."""
    entries = "".join(
        f"<Ntry>{_credit(total)}<Sts>BOOK</Sts><BookgDt><Dt>{due_on}</Dt></BookgDt>"
        "<NtryDtls><TxDtls><RmtInf><Strd><CdtrRefInf>"
        f"<Ref>{''.join(filter(str.isdigit, reference))}</Ref>"
        "</CdtrRefInf></Strd></RmtInf></TxDtls></NtryDtls></Ntry>\n"
        for total, due_on, reference in bills.select("total_eur", "due_on", "reference").rows()
    )
    balances = "".join(
        f"<Bal><Tp><CdOrPrtry><Cd>{code}</Cd></CdOrPrtry></Tp>{_credit(Decimal(amount))}"
        f"<Dt><Dt>{day}</Dt></Dt></Bal>\n"
        for code, amount, day in (
            ("OPBD", 0, first_day),
            ("CLBD", bills["total_eur"].sum(), last_day),
        )
    )
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<Document xmlns="{_NAMESPACE}">'
        "<BkToCstmrStmt><Stmt><ElctrncSeqNb>1</ElctrncSeqNb>"
        f"<Acct><Id><IBAN>{iban}</IBAN></Id></Acct>\n{balances}{entries}"
        "</Stmt></BkToCstmrStmt></Document>\n"
    ).encode()


def _credit(amount: Decimal) -> str:
    return f'<Amt Ccy="EUR">{amount:.2f}</Amt><CdtDbtInd>CRDT</CdtDbtInd>'
