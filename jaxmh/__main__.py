"""`python -m jaxmh` is the command line."""

from jaxmh.cli.main import main

if __name__ == "__main__":
    main()
