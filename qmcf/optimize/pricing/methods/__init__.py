"""The ways to search for routes, one to a module. `method.py` says how to add one."""
