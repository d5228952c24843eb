"""Graphs from elsewhere: GraphML, node-link JSON and networkx."""
