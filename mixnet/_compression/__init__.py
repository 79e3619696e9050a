"""Archives: a table coded column by column, each value given its parents."""
