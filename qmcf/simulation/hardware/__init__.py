"""A whole plan on memories that block and decay.

`allocation` gives the routes of a plan for ideal memories their lanes; a plan for real ones has its own.
`run` simulates any such `Assignment`s, each on its own with `qmcf.hardware`, and `summary`
adds up what a demand's routes measured.
"""
