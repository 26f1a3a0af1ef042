"""For a plugin's tests: progs from a few numbers, their guidance, and a check of the contract.

Plugins and techniques are named as `progwire plugins` lists them: installed ones, and those of
the office in the working directory or at `office`. A technique may also be given as its class.
`sets` are as for `--set`, and `obs` are observations, as a file or a DataFrame.
"""

from progwire.testing.contract import check_plugin
from progwire.testing.progs import guidance, prog

__all__ = ["check_plugin", "guidance", "prog"]
