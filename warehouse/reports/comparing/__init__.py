"""`settle compare`: a file of amounts, set beside ours."""
