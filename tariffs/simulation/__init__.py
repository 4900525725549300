"""What the same energy would have cost on other terms, by the calculation that bills it."""
