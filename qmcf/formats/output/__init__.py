"""The files that qmcf writes."""
