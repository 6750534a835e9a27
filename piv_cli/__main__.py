"""`python -m piv_cli` is the `piv` command."""

from piv_cli.cli.main import main

if __name__ == "__main__":
    main()
