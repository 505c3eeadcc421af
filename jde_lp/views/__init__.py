"""Designs as people read them: tables, CSV and HTML."""
