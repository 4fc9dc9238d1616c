"""Finding and parsing the WordNet database files."""

from pyterrier_kernels.wordnet.database import DOMAIN_LINKS, PARTS_OF_SPEECH, Pointer, Synset, WordNet
from pyterrier_kernels.wordnet.locations import find_wordnet

__all__ = ['DOMAIN_LINKS', 'PARTS_OF_SPEECH', 'Pointer', 'Synset', 'WordNet', 'find_wordnet']
