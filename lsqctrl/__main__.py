"""``python -m lsqctrl`` is the ``lsqctrl`` command."""

from lsqctrl.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
