"""Poolings: how far subjects borrow strength from their cohort. `table.POOLINGS` lists them."""
