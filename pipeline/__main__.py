"""`python -m pipeline` is the `gridcast` command."""

from pipeline.cli.main import main

if __name__ == "__main__":
    main()
