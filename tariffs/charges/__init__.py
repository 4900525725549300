"""One module per charge."""
