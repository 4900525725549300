"""From facts to charges due, and from charges due to documents."""
