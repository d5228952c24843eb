"""The iterations themselves: a node's local step, what it sends, and how penalties adapt."""
