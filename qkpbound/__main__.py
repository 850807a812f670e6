"""Run the command line as `python -m qkpbound`."""

from qkpbound.cli import main

if __name__ == "__main__":
    main()
