"""Groups copies, and picks the one to keep.

Stored hashes and sketches propose chains of look-alikes. Each chain is then fetched and judged
on its pixels, once: the store keeps the verdicts.
"""

from photograde.matching.groups import find_duplicates

__all__ = ["find_duplicates"]
