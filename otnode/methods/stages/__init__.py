"""The stages of a solve. Each has a node's half and a root's half."""
