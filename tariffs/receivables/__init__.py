"""Who owes what: bank statements, their matching to bills, and SEPA orders."""
