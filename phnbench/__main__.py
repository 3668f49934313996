"""`python -m phnbench`."""

from phnbench.cli import main

if __name__ == "__main__":
    main()
