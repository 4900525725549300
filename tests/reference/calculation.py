"""A slow, plain calculation of one bill, in fractions and with the standard library alone.

It follows the rules, not the engine, and shares no code with it. `engine.py` is the only file
here that imports the product.
"""

from tests.reference.discount import lump_lines, rebate_lines
from tests.reference.energy import energy_lines, social_lines
from tests.reference.levies import levy_lines
from tests.reference.network import network_lines
from tests.reference.supplier import fee_lines


def reference_lines(bill):
    """Raises `Held` if something is missing."""
    energy = list(energy_lines(bill, "offtake"))
    return sorted(
        [
            *energy,
            *energy_lines(bill, "injection"),
            *social_lines(bill),
            *fee_lines(bill),
            *lump_lines(bill),
            *rebate_lines(bill, energy),
            *network_lines(bill),
            *levy_lines(bill),
        ]
    )
