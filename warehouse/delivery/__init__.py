"""What leaves the house, and the money: documents, receivables and notices."""
