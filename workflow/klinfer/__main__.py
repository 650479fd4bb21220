"""`python -m klinfer`, the same as the command `klinfer`."""

from klinfer.cli.main import main

raise SystemExit(main())
