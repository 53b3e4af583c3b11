"""A result as a terminal screen, JSON, CSV, an HTML report or an Excel workbook."""
