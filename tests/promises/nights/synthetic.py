"""The generators of synthetic input, so that the nights can also be played on the first release."""

try:
    from warehouse.demo import curves, meters
except ModuleNotFoundError:
    from warehouse.synthetic import market as curves
    from warehouse.synthetic import meters

__all__ = ["curves", "meters"]
