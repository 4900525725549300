"""Market prices and profiles, the indices over them, and the time bands."""
