"""Known tables, one module per publisher or family."""
