"""From a solve's outcome to what users get: plans, totals and words. Nothing here decides anything."""
