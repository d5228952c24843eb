"""Only the entry point that Compose files name. The rest is `otnode.deploy`."""
