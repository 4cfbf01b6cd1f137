"""`python -m qmcf`."""

from qmcf.cli import main

if __name__ == "__main__":
    main()
