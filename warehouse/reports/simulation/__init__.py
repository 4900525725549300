"""Simulations of a home's book or of one meter file. Nothing is stored."""
