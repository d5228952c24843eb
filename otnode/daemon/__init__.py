"""The asyncio shell round the agent: config, ZeroMQ, keys, state file and control."""
