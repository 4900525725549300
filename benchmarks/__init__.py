"""Settle's speed and memory, beside a bare scan and two peers. Run `python -m benchmarks`."""
