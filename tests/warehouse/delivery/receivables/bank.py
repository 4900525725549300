"""Synthetic bank statements, written in both layouts from the same movements."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from xml.sax.saxutils import escape

ACCOUNT = "BE68539007547034"
PAYER = "BE71096123456769"


def reference(serial):
    digits = f"{serial:010d}{serial % 97 or 97:02d}"
    return f"+++{digits[:3]}/{digits[3:7]}/{digits[7:]}+++"


@dataclass(frozen=True)
class Move:
    day: str
    amount: str
    reference: str = ""
    message: str = ""
    name: str = "Cliënt Één"
    iban: str = ""
    end_to_end_id: str = ""
    returned: str = ""
    details: tuple["Move", ...] = ()
    # The bank's charges within the amount, which the statement then mentions.
    costs: str = ""
    # Each reference with its amount.
    documents: tuple[tuple[str, str], ...] = ()

    @property
    def gross(self):
        return Decimal(self.amount) + Decimal(self.costs or 0)

    @property
    def digits(self):
        return self.reference.replace("+", "").replace("/", "")


@dataclass(frozen=True)
class Statement:
    first_day: str
    last_day: str
    moves: tuple[Move, ...] = ()
    opening: Decimal = Decimal(0)
    sequence: int = 1
    account: str = ACCOUNT

    @property
    def closing(self):
        return self.opening + sum(Decimal(move.amount) for move in self.moves)

    def then(self, last_day, *moves):
        first_day = min(str(date.fromisoformat(self.last_day) + timedelta(days=1)), last_day)
        changes = {"opening": self.closing, "sequence": self.sequence + 1, "moves": moves}
        return replace(self, first_day=first_day, last_day=last_day, **changes)


def _record(*fields):
    """Fields at their position in the standard, which counts from 1."""
    record = [" "] * 127 + ["0"]
    for position, text in fields:
        record[position - 1 : position - 1 + len(text)] = text
    return "".join(record)


def _day(day, shift=0):
    return f"{date.fromisoformat(day) + timedelta(days=shift):%d%m%y}"


def _signed(amount):
    return f"{int(Decimal(amount) < 0)}{int(abs(Decimal(amount)) * 1000):015d}"


def _coda_move(move, number, detail, level, category="000"):
    place, day = f"{number:04d}{detail:04d}", _day(move.day)
    text = f"1101{move.digits}" if move.reference else f"0{move.message}"
    returned = f"2{move.returned}" if move.returned else ""
    return [
        _record(
            (1, f"21{place}"),
            (32, _signed(move.amount) + day + f"{level}0150{category}{text}"),
            (116, day),
        ),
        _record((1, f"22{place}"), (64, move.end_to_end_id), (113, returned)),
        _record((1, f"23{place}{move.iban}"), (45, "EUR"), (48, move.name)),
    ]


def _coda_breakdown(move, number, detail, level):
    parts = [(Move(move.day, amount, named), "100") for named, amount in move.documents]
    if move.costs:
        parts = parts or [(Move(move.day, str(move.gross)), "100")]
        parts.append((Move(move.day, f"-{move.costs}"), "006"))
    return [_coda_move(part, number, detail, level, category)[0] for part, category in parts]


def coda(statement):
    account = f"{statement.account:34}EUR"
    number = f"{statement.sequence:03d}"
    opening = _signed(statement.opening) + _day(statement.first_day, -1)
    records = [_record((1, f"12{number}{account}{opening}"), (126, number))]
    for place, move in enumerate(statement.moves, 1):
        breakdown = _coda_breakdown(move, place, 9999, 8)
        records += _coda_move(move, place, 0, 2 if move.details else 3 if breakdown else 0)
        for detail, part in enumerate(move.details, 1):
            own = _coda_breakdown(part, place, detail, 9)
            records += _coda_move(part, place, detail, 7 if own else 6) + own
        records += breakdown
    closing = _signed(statement.closing) + _day(statement.last_day)
    records.append(_record((1, f"8{number}{account}{closing}")))
    amounts = [Decimal(move.amount) for move in statement.moves]
    totals = [_signed(sum(a for a in amounts if a * sign > 0))[1:] for sign in (-1, 1)]
    header = _record((1, f"00000{_day(statement.last_day)}53905"), (128, "2"))
    trailer = _record((1, "9"), (17, f"{len(records):06d}{''.join(totals)}"), (128, "2"))
    return "\r\n".join([header, *records, trailer, ""]).encode("cp1252")


def _amount(amount):
    side = "DBIT" if Decimal(amount) < 0 else "CRDT"
    return f'<Amt Ccy="EUR">{abs(Decimal(amount)):.2f}</Amt><CdtDbtInd>{side}</CdtDbtInd>'


def _charges(move):
    if not move.costs:
        return ""
    return (
        f'<AmtDtls><InstdAmt><Amt Ccy="EUR">{abs(move.gross)}</Amt></InstdAmt></AmtDtls>'
        f"<Chrgs><Rcrd>{_amount(f'-{move.costs}')}</Rcrd></Chrgs>"
    )


def _detail(move):
    side = "Dbtr" if (Decimal(move.amount) > 0) != bool(move.returned) else "Cdtr"
    text = f"<Ustrd>{escape(move.message)}</Ustrd>"
    if move.reference:
        text = f"<Strd><CdtrRefInf><Ref>{move.digits}</Ref></CdtrRefInf></Strd>"
    if move.documents:
        text = "".join(
            f'<Strd><RfrdDocAmt><RmtdAmt Ccy="EUR">{amount.lstrip("-")}</RmtdAmt></RfrdDocAmt>'
            f"<CdtrRefInf><Ref>{named}</Ref></CdtrRefInf></Strd>"
            for named, amount in move.documents
        )
    returned = f"<RtrInf><Rsn><Cd>{move.returned}</Cd></Rsn></RtrInf>" if move.returned else ""
    return (
        f"<TxDtls><Refs><EndToEndId>{move.end_to_end_id or 'NOTPROVIDED'}</EndToEndId></Refs>"
        f"{_amount(move.amount)}{_charges(move)}"
        f"<RltdPties><{side}><Pty><Nm>{escape(move.name)}</Nm></Pty></{side}>"
        f"<{side}Acct><Id><IBAN>{move.iban}</IBAN></Id></{side}Acct></RltdPties>"
        f"<RmtInf>{text}</RmtInf>{returned}</TxDtls>"
    )


def camt(statement):
    balances = "".join(
        f"<Bal><Tp><CdOrPrtry><Cd>{code}</Cd></CdOrPrtry></Tp>{_amount(amount)}"
        f"<Dt><Dt>{day}</Dt></Dt></Bal>\n"
        for code, amount, day in (
            ("OPBD", statement.opening, statement.first_day),
            ("CLBD", statement.closing, statement.last_day),
        )
    )
    entries = "".join(
        f"<Ntry>{_amount(move.amount)}<Sts><Cd>BOOK</Cd></Sts><BookgDt><Dt>{move.day}</Dt>"
        f"</BookgDt>{_charges(move) if move.details else ''}"
        f"<NtryDtls>{''.join(map(_detail, move.details or [move]))}</NtryDtls></Ntry>\n"
        for move in statement.moves
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<Document xmlns="urn:iso:std:iso:20022:tech:xsd:camt.053.001.08"><BkToCstmrStmt><Stmt>\n'
        f"<ElctrncSeqNb>{statement.sequence}</ElctrncSeqNb>"
        f"<Acct><Id><IBAN>{statement.account}</IBAN></Id></Acct>\n{balances}{entries}"
        "</Stmt></BkToCstmrStmt></Document>\n"
    ).encode()
