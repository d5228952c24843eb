"""A problem becomes many nodes: the launcher, scenarios, the simulator and deployments."""
