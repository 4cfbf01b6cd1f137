"""Rows and columns, in text or in a workbook."""
