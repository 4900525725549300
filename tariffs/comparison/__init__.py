"""Our amounts beside those of another system, and why they may differ."""
