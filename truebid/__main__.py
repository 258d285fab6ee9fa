"""`python -m truebid`."""

from truebid.cli import main

if __name__ == "__main__":
    main()
