"""What prices a bill besides the loaded data: cards, dated rates and rules."""
