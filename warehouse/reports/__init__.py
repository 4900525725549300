"""Answers for people: explanations, simulations, accounting and exports."""
