"""A slow, plain calculation of one bill, in fractions and with the standard library alone.

It follows the rules, not the engine, and shares no code with it. `engine.py` is the only file
here that imports the product.
"""

from tests.reference.bill import Bill
from tests.reference.levies import levy_lines
from tests.reference.network import network_lines
from tests.reference.supplier import discount_lines, energy_lines, fee_lines


def reference_lines(connection, market, tariffs, as_of):
    """Raises `Held` if something is missing."""
    bill = Bill(connection, market, tariffs, as_of)
    return sorted(
        [
            *energy_lines(bill, "offtake"),
            *energy_lines(bill, "injection"),
            *fee_lines(bill),
            *discount_lines(bill),
            *network_lines(bill),
            *levy_lines(bill),
        ]
    )
