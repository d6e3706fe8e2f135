"""Files in, Datasets out. `read` drives the stages, and none imports from a later one.

- ``tables``: cells to tables. Headers, blocks, and what a cell or a name spells.
- ``devices``: recorders' own formats, known by their content.
- ``files``: bytes to cells, which it hands to those two.
- ``layouts``: what rows and columns stand for, brought to one row a sample.
- ``times``: time columns to hours, and their scale.
- ``dataset``: samples to a Dataset, with every column accounted for.
"""
