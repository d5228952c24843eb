"""The optional spectator: collects what nodes report and serves it as a live page."""
