"""Tables of any layout to one long table, in which headers and names are columns too."""
