"""Redoing a report's sums as a person would: in exact fractions, with none of Settle's code."""

import ast
import operator
from collections import defaultdict
from fractions import Fraction

_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}


def worked_out(working):
    def value(node):
        match node:
            case ast.Constant():
                return Fraction(ast.get_source_segment(working, node))
            case ast.UnaryOp(op=ast.USub()):
                return -value(node.operand)
        return _OPERATORS[type(node.op)](value(node.left), value(node.right))

    return value(ast.parse(working, mode="eval").body)


def rounded(amount):
    """To the cent, with halves away from zero."""
    cents = int(abs(amount) * 100 + Fraction(1, 2))
    return Fraction(cents if amount > 0 else -cents, 100)


def summed(rows, column):
    return sum(Fraction(row[column]) for row in rows)


def assert_recomputes(report):
    by_rate = defaultdict(Fraction)
    for line in report["lines"]:
        amount = rounded(worked_out(line["working"]))
        assert amount == Fraction(line["amount_eur"]), line
        by_rate[Fraction(line["vat_rate"])] += amount
    vat = sum(rounded(net * rate) for rate, net in by_rate.items())
    assert vat == sum(rounded(worked_out(row["working"])) for row in report["vat"])
    assert sum(by_rate.values()) + vat == Fraction(report["total_eur"])
    for column in ("net_eur", "vat_eur", "total_eur"):
        assert summed(report["causes"], column) == Fraction(report[column])
    # A remainder would make any list of causes add up.
    assert not any("calculation" in row["cause"] for row in report["causes"])
