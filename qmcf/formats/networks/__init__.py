"""A reader for each format of network, and the table that tells them apart."""
