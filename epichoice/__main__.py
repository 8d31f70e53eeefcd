"""`python -m epichoice`."""

from epichoice.cli import main

if __name__ == "__main__":
    main()
