"""The `simqueue` command: thin commands over the library.

Commands import what they need when they run, so that `simqueue solve` starts fast.
"""

from simqueue.cli.app import main

__all__ = ["main"]
