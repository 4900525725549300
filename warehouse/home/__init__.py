"""The home folder: its settings, locks, atomic files, the clock and HTTP."""
