"""``python -m gc_plugins`` is the ``gc-plugins`` command."""

from gc_plugins.cli import main

if __name__ == "__main__":
    main(prog_name="gc-plugins")
