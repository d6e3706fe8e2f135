"""Cells to tables: headers, blocks, and what a cell or a name spells."""
