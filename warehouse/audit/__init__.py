"""Is the home sound? Checks, verification and backups."""
