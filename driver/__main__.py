"""`python -m hullc` is the `hullc` command."""

from hullc.cli import main

if __name__ == "__main__":
    main()
