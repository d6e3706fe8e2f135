"""Files in, Datasets out. `read` drives the stages, and none imports from a later one.

- ``tables``: cells to tables. Headers, blocks, and what a cell or a name spells.
- ``devices``: known formats, recognised by their content.
- ``files``: bytes to cells, which it hands to those two.
- ``layouts``: tables of any layout to one long table, with a row for each sample.
- ``times``: time columns to hours, and their scale.
- ``roles``: a role for each column of the long table.
- ``dataset``: the columns to a Dataset, as their roles say.
- ``questions``: what is unclear, asked at once, with what each answer leads to.
"""
