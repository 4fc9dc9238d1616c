import numpy as np
import pytest

from pyterrier_kernels.errors import InputError
from pyterrier_kernels.semafor import (
    EmbeddingRelatedness,
    FallbackRelatedness,
    Relatedness,
    _relatedness_graph as relatedness_graph,
)
from pyterrier_kernels.semafor._relatedness import relate
from tests.semafor.reference import Table, terms


def test_the_fallback_serves_only_pairs_that_the_preferred_measure_does_not_know():
    preferred = Table({('car', 'bus'): 0.5, ('tea', 'milk'): 0.5})
    fallback = Table({('car', 'bus'): 0.9, ('car', 'tea'): 0.8, ('car', 'toyota'): 0.7})
    values = relate(FallbackRelatedness(preferred, fallback), terms('car'), terms('bus', 'tea', 'toyota', 'zorblat'))
    assert values.toarray().tolist() == [[0.5, 0, 0.7, 0]]


@pytest.mark.parametrize(('answer', 'cause'), [([[1.5]], '0 to 1'), ([[np.nan]], '0 to 1'), ([[1, 1]], 'shape')])
def test_a_measure_that_breaks_the_protocol_is_named(answer, cause):
    measure = Table({('car', 'bus'): 0.5})
    measure.between = lambda left, right: answer
    with pytest.raises(InputError, match=f'Table.between.*{cause}'):
        relate(measure, terms('car'), terms('bus'))


def test_embeddings_are_named_by_their_content():
    vectors = {'car': [1, 0], 'bus': [1, 1]}
    measures = [EmbeddingRelatedness(vectors), EmbeddingRelatedness(vectors, threshold=0.1)]
    measures += [EmbeddingRelatedness({**vectors, 'bus': [1, 2]}), EmbeddingRelatedness(dict(vectors))]
    assert isinstance(measures[0], Relatedness)
    assert [measure.fingerprint == measures[0].fingerprint for measure in measures] == [True, False, False, True]


@pytest.mark.parametrize('vectors', [{}, {'a': [1], 'b': [1, 2]}, {'a': [np.nan]}, [[1, 2]], {'a': 'text'}])
def test_unusable_vectors_are_refused(vectors):
    with pytest.raises(InputError, match='vectors'):
        EmbeddingRelatedness(vectors)


def test_the_term_graph_keeps_each_terms_nearest_across_blocks(monkeypatch):
    monkeypatch.setattr(relatedness_graph, 'NEIGHBOURS', 3)
    monkeypatch.setattr(relatedness_graph, '_BLOCK_CELLS', 100)
    vectors = np.random.default_rng(0).normal(size=(20, 3))
    measure = EmbeddingRelatedness({str(row): vector for row, vector in enumerate(vectors)}, threshold=0)
    unit = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    cosines = np.maximum(unit @ unit.T - np.eye(20), 0)
    nearest = cosines * (cosines >= np.sort(cosines)[:, [-3]])
    graph = relatedness_graph.nearest_terms(measure, terms('unknown', *map(str, range(20))))
    assert graph.toarray() == pytest.approx(np.pad(np.maximum(nearest, nearest.T), (1, 0)), abs=1e-6)
