"""Synthetic, seeded input for the demo, tests and benchmarks. None of it is real data."""
