"""Calls to a protocol, an objective or a scheduler, with every answer checked. Nothing else calls one."""
