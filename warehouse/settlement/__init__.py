"""A settlement: plan which connections need a look, rate them slice by slice, and issue."""
