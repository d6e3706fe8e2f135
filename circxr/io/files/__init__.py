"""Bytes to cells: folders, archives, text, workbooks and the formats of statistics programs."""
