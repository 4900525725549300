"""The checks of a home. Each gives a `Finding`; none holds a bill or changes a record."""
