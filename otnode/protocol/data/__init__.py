"""A node's own data, the changes made to it, and the records that it keeps for others."""
