"""From sheets of cells to a problem: finding the tables, and accounting for every cell in them."""
