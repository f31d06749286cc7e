"""A stored result as one Excel workbook."""
