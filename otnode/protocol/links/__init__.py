"""Reliable, ordered links to the neighbours: handshakes, resends and failure detection."""
