"""`python -m sos_cli` is `sos`."""

from sos_cli.cli import main

if __name__ == "__main__":
    main()
