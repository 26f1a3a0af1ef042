"""`python -m progwire` is the command `progwire`."""

from progwire.commands import main

if __name__ == "__main__":
    main()
