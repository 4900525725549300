"""What the asset checks compute. The sums here are made apart from those that bills rest on."""
