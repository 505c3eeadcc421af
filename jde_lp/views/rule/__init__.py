"""The rule as one table, in the user's words: a row for each look, and a column for each action."""
