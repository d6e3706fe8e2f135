"""One module for each call of the accessor: fits, tests, searches and measures."""
