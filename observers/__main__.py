"""``python -m observers`` is the ``observers`` command."""

from observers._cli import main

raise SystemExit(main())
