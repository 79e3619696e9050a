"""What holds in all, or nearly all, of the rows: lookups, orders, formulas and rules."""
