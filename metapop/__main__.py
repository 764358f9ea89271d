"""`python -m metapop` is the `metapop` command."""

from metapop.cli.app import main

if __name__ == "__main__":
    main()
