"""A reranker, an expander and a signal as a user would write them, with public names alone."""

import pyterrier_kernels as ptk

THESAURUS = {'cats': ['dogs', 'the', 'unicorns'], 'sorting': ['parallel'], 'river': ['roads']}


class Coverage(ptk.Reranker):
    def score(self, query, docs):
        return (docs.counts(query.words) > 0).mean(axis=1)


class Synonyms(ptk.Expander):
    takes_results = False

    def __init__(self, index, weight=0.5, thesaurus=THESAURUS, **options):
        super().__init__(index, **options)
        self.weight = weight
        self.thesaurus = thesaurus

    def check_parameters(self):
        if self.weight > 10:
            raise ValueError('weight is over 10')

    def expand(self, query, docs):
        return {new: self.weight for word in query.words for new in self.thesaurus.get(word, ())}


def brevity(query, docs):
    return -docs.lengths
