"""Money that moved, money that was asked for, and what is left."""

import polars as pl

from tariffs.billing.doubts.releases import WHO_AND_WHY
from tariffs.outputs import BILLS
from tariffs.schema import Table
from tariffs.units import EUR

STATEMENTS = Table(
    "statements",
    "One row per bank statement, with or without movements.",
    {
        "statement": (pl.Int32, "Its place in the file, from 1"),
        "account": (pl.String, "The supplier's IBAN"),
        "layout": (pl.String, "coda or camt.053"),
        "sequence": (pl.Int64, "The bank's number for it"),
        "first_day": (pl.Date, "First day covered"),
        "last_day": (pl.Date, "Day of the closing balance"),
        "opening_eur": (EUR, "Balance before"),
        "closing_eur": (EUR, "Balance after"),
        "continued": (pl.Boolean, "A page that another page follows"),
    },
)

PAYMENTS = Table(
    "payments",
    "One row per movement on a statement; a batch booking gives one row per detail.",
    {
        "statement": STATEMENTS.columns["statement"],
        "position": (pl.Int32, "Place on the statement, from 1"),
        "fingerprint": (pl.String, "Of the facts that every layout states alike"),
        "account": STATEMENTS.columns["account"],
        "booked_on": (pl.Date, "Booking date"),
        "amount_eur": (EUR, "Positive when the supplier receives"),
        "reference": (pl.String, "Structured reference with valid check digits"),
        "message": (pl.String, "Free text"),
        "counterparty": (pl.String, "Name of the other party"),
        "counterparty_iban": (pl.String, "Account of the other party"),
        "end_to_end_id": (pl.String, "The sender's id of the payment, or of its batch"),
        "return_reason": (pl.String, "Set on a returned debit or transfer: the bank's code"),
        "costs_eur": (EUR, "What the bank kept of the amount, or added to it, as its charges"),
        "documents": (pl.String, "JSON: further references and numbers, each with its amount"),
    },
)

MATCHED = Table(
    "payments",
    "One row per bank movement, each counted once, or per part of it, with its bill.",
    {
        "payment_id": (pl.String, "What `settle assign` takes"),
        **{name: PAYMENTS.columns[name] for name in ("booked_on", "amount_eur")},
        "status": (
            pl.String,
            "paid, partial, overpaid, double, returned, refund, set_off, earlier_bill, "
            "bank_costs, unknown or other",
        ),
        "number": (pl.String, "The bill"),
        "customer_id": (pl.String, "The customer; empty while unknown"),
        "matched_by": (pl.String, "order, reference, number or hand"),
        "suggested_customer_id": (pl.String, "For an unknown payment: who uses that account"),
        "order_id": (pl.String, "The SEPA order that it carries out or returns"),
        "assigned_on": (pl.Date, "Day it was assigned by hand"),
        "booked_number": (pl.String, "The bill it matched before that"),
        "booked_customer_id": (pl.String, "That bill's customer"),
        **{name: PAYMENTS.columns[name] for name in list(PAYMENTS.columns)[6:12]},
        "account": STATEMENTS.columns["account"],
        "file": (pl.Int32, "The loaded file"),
    },
)

ASSIGNMENTS = Table(
    "assignments",
    "One row per payment assigned by hand. The last row of a payment counts.",
    {
        "payment_id": (pl.String, "The payment"),
        "number": (pl.String, "The bill; empty for money that is no customer's"),
        "assigned_on": (pl.Date, "Day of the decision"),
        **WHO_AND_WHY,
    },
)

ORDERS = Table(
    "orders",
    "One row per direct debit or refund written to a SEPA file.",
    {
        "order_id": (pl.String, "Its end-to-end id"),
        "batch_id": (pl.String, "Its payment group, which a bank may book as one sum"),
        "message_id": (pl.String, "Its file"),
        "created_on": (pl.Date, "Day of that file"),
        "execute_on": (pl.Date, "Day asked of the bank"),
        "amount_eur": (EUR, "Positive for a direct debit, negative for a refund"),
        **{
            name: BILLS.columns[name]
            for name in (
                *("number", "reference", "customer_id", "name", "iban"),
                *("mandate_id", "mandate_signed_on"),
            )
        },
        "joint": (pl.Boolean, "It collects all that is open under the cover of that number"),
        "amended": (pl.Boolean, "It tells the bank that its mandate has a new account"),
    },
)

STATUS_REPORTS = Table(
    "status_reports",
    "One row per status that a bank's report (pain.002) gives a SEPA file, group or order.",
    {
        "report": (pl.String, "The bank's id of the report"),
        "reported_on": (pl.Date, "Day of the report"),
        "reported_time": (pl.String, "Its time of day on the bank's clock, as HH:MM:SS"),
        "scope": (pl.String, "file, group or order"),
        "subject": (pl.String, "The id of that file, payment group or order"),
        "status": (pl.String, "The bank's code; RJCT is a refusal"),
        "reason_code": (pl.String, "The bank's code for its reason"),
        "reason": (pl.String, "The bank's own words"),
    },
)

CANCELLATIONS = Table(
    "cancellations",
    "One row per SEPA order that the bank will never carry out.",
    {"order_id": (pl.String, "The order"), "cancelled_on": (pl.Date, "Day of the decision")},
)

ADDRESSEE = (
    *("customer_id", "name", "address", "email", "language", "customer_class", "vat_number"),
    *("ean", "commodity", "region"),
)

REMINDERS = Table(
    "reminders",
    "One row per letter about an unpaid bill, with the parties as they were at issue.",
    {
        "number": (pl.String, "R00000001 onwards"),
        "kind": (pl.String, "reminder, formal_notice, plan_offer, interest or hand_over"),
        "issued_on": (pl.Date, "Date of the letter"),
        "pay_by": (pl.Date, "Last day to pay"),
        "channel": (pl.String, "email or post; pay_by allows for it"),
        "bill": (pl.String, "Number of the unpaid bill"),
        "bill_issued_on": (pl.Date, "Its date"),
        "bill_due_on": (pl.Date, "Its due date"),
        "bill_total_eur": (EUR, "Its total"),
        "reference": (pl.String, "Its structured reference, which also pays the charges"),
        "statements_until": (pl.Date, "Last day of which payments were known"),
        "open_eur": (EUR, "What is unpaid of the bill itself"),
        "earlier_charges_eur": (EUR, "What is unpaid of earlier letters on this bill"),
        "fee_eur": (EUR, "Fee for this letter; like interest and penalty, outside VAT"),
        "interest_eur": (EUR, "Interest charged by this letter"),
        "penalty_eur": (EUR, "Penalty charged by this letter"),
        "total_due_eur": (EUR, "The five amounts above, added up: what to pay"),
        "interest_start": (pl.Date, "First day of that interest"),
        "interest_end": (pl.Date, "Day after its last"),
        "interest_working": (pl.String, "Arithmetic that gives the interest before any cap"),
        "interest_source": (pl.String, "Where its rates come from"),
        "limited_by": (pl.String, "The rule that lowered the card's charge, if any"),
        "arrears_since": (pl.Date, "First letter of the customer's unbroken arrears"),
        **{name: BILLS.columns[name] for name in (*ADDRESSEE, "supplier")},
        "offered_instalments": (pl.Int32, "Set if the letter offers a plan"),
    },
)

WAIVERS = Table(
    "waivers",
    "One row per letter whose charges were dropped.",
    {"number": (pl.String, "The letter"), "waived_on": (pl.Date, "Day of the decision")},
)

BALANCES = Table(
    "balances",
    "One row per customer. Without statements, what depends on them is empty.",
    {
        "customer_id": BILLS.columns["customer_id"],
        "name": (pl.String, "Name on the latest bill"),
        "billed_eur": (EUR, "Documents since tracking began, credit notes deducted"),
        "charges_eur": (EUR, "Late fees, interest and penalties, less those waived"),
        "paid_eur": (EUR, "Received, less returns and refunds"),
        "balance_eur": (
            EUR,
            "Billed and charges, less paid and written off; a credit is negative",
        ),
        "overdue_eur": (EUR, "Unpaid bills past due on the statements, in no dispute or plan"),
        "oldest_due_on": (pl.Date, "Due date of the oldest of those"),
        "ordered_eur": (EUR, "Direct debits less refunds that no statement shows yet"),
        "untracked_eur": (EUR, "Earlier documents, less the payments seen for them"),
        "statements_until": (pl.Date, "Last day of which payments are known"),
        "direct_debit": (
            pl.Boolean,
            "One of the customer's contracts has a mandate, by its latest row",
        ),
        "written_off_eur": (EUR, "Written off, less what was recovered"),
        "disputed_eur": (EUR, "What is open of the disputed bills, with their charges"),
        "in_plan_eur": (EUR, "The same for the other bills that are in an instalment plan"),
    },
)
