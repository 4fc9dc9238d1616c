import pickle

import numpy as np
import pytest
from scipy import sparse

from pyterrier_kernels import Analyser
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.lap import LaP, SemanticGraph
from pyterrier_kernels.lap._graph import aligned_graph

TEXTS = ['granite quarry', 'kittens basket', 'cat']


@pytest.mark.parametrize('semantic', ['neighbours', 'gaussian'])
@pytest.mark.parametrize('source', ['matrix', 'index'])
def test_an_outside_graph_finds_a_word_that_the_index_cannot(make_index, results, source, semantic):
    index = make_index(TEXTS)
    frame = results('cat', 2)
    larger = make_index(['cats kitten', 'granite rock'], analyser=Analyser(stemmer=None))
    graph = SemanticGraph(['Cats', 'kitten'], [[1, 0.9], [0.9, 1]]) if source == 'matrix' else larger.path
    assert LaP(index, semantic=semantic)(frame)['score'].nunique() == 1
    ranked = pickle.loads(pickle.dumps(LaP(index, semantic=semantic, graph=graph)))(frame)
    assert ranked['docno'].tolist() == ['d2', 'd1']


def test_stored_kernels_follow_the_graphs_content(make_index, results):
    index = make_index(TEXTS)
    words = ['cat', 'kitten', 'granite']
    graphs = [SemanticGraph(words, sparse.coo_array(([1], ([0], [other])), shape=(3, 3))) for other in (1, 2)]
    assert [LaP(index, graph=graph)(results('cat', 2))['docno'][0] for graph in graphs] == ['d2', 'd1']


def test_words_are_merged_by_stem_and_cut_to_the_best():
    words = ['cat', 'cats', 'dog', 'bird', 'fish', 'the', 'hot dog']
    similarity = np.zeros((7, 7))
    similarity[0], similarity[1] = [1, 0.9, 0.2, 0.5, 0.1, 0.9, 0.9], [0.9, 1, 0.7, -0.6, 0, 0, 0]
    graph = aligned_graph(SemanticGraph(words, similarity), Analyser(), ['fish', 'cat', 'dog', 'bird'], 2)
    assert graph.nnz == 2
    assert graph.toarray()[1].tolist() == [0, 0, 0.7, 0.5]


def test_a_graph_about_other_words_is_refused(make_index, results):
    with pytest.raises(InputError, match='links no two words'):
        LaP(make_index(TEXTS), graph=SemanticGraph(['chat', 'chaton'], np.ones((2, 2))))(results('cat', 2))


@pytest.mark.parametrize('similarity', [np.eye(3), [[1, np.nan], [0, 1]], 'close'])
def test_a_bad_matrix_is_refused(similarity):
    with pytest.raises(InputError, match='similarity'):
        SemanticGraph(['a', 'b'], similarity)
