"""Finding a customer, and all that is on record about one."""
