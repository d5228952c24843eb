"""A problem becomes a folder of configs, keys and service files. Each target has a module of its own."""
