"""The protocols, objectives and schedulers that ship with qmcf, written on its public API alone."""
