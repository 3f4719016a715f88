"""``python -m dcbench``."""

from dcbench.cli.app import main

if __name__ == "__main__":
    main()
