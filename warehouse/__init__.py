"""Everything that touches a file: readers, storage, the ledger and documents."""
