"""`python -m gspt` runs the `gspt` command."""

from gspt.cli.main import main

if __name__ == "__main__":
    main()
