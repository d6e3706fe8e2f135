"""The columns of the long table to a Dataset, as their roles say."""
