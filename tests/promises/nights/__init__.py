"""A seeded simulation of a synthetic supplier, night after night, through the real commands."""
