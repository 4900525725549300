"""Mailing documents and letters to customers, each once."""
