"""From optimal rates to a plan."""
