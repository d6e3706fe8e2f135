"""What the rows and columns of a table stand for, brought to one row a sample."""
