"""`otnode.check`: judge a plan by plain arithmetic that shares nothing with the solver."""
