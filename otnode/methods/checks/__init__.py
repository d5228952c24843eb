"""What the root learns from sums over the tree: sizes, balance, convergence and cuts."""
