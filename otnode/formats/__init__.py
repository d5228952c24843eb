"""Files in and out: problems, configs, results and plots."""
