"""The command line: its options, and its wording of results and errors."""
