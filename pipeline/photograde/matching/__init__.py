"""Which photos are copies, edits or shots of one another, and which of them stays.

What the store holds proposes `candidates`. Those are fetched and put to the `comparisons`, and
`choice` says which of a match gives way. The store keeps the rulings, so this is done once.
"""

from photograde.matching.corpus import Corpus
from photograde.matching.groups import explanations, find_duplicates
from photograde.matching.leaks import find_leaks
from photograde.matching.other_source import open_other
from photograde.matching.terms import Level

__all__ = ["Corpus", "Level", "explanations", "find_duplicates", "find_leaks", "open_other"]
