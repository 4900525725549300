"""What is stored, and its versions."""
