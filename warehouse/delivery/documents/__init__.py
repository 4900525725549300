"""Issued documents as files to send: PDF for people, Peppol UBL for businesses."""
