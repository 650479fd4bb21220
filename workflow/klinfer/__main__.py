"""`python -m klinfer`, the same as the command `klinfer`."""

from klinfer.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
