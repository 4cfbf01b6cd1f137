"""Running a plan on memories that block and decay, one route at a time and event by event."""
