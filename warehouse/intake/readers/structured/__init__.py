"""Formats that are not tables: XML, JSON and meter telegrams."""
