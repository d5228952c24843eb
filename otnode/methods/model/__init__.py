"""The problem as arrays: what amounts cost, which balances they enter, and what kind of problem it is."""
