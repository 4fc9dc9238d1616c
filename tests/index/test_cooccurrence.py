import itertools
import math
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import pyterrier_kernels as ptk
from pyterrier_kernels.index import _cooccurrence
from pyterrier_kernels.index._cooccurrence import Sample, SampledCounts, count_cooccurrences
from pyterrier_kernels.index._term_graph import (
    association_graph,
    association_rows,
    mutual_graph,
    mutual_rows,
    strongest_in_rows,
)
from pyterrier_kernels.index._tokens import TokenStream
from tests.generated import generate


def random_documents(seed, count=30, terms=25):
    generator = np.random.default_rng(seed)
    return [
        [generator.integers(terms, size=generator.integers(1, 14)).tolist() for _ in range(generator.integers(4))]
        for _ in range(count)
    ]


def as_stream(documents, terms=25):
    sentences = list(itertools.chain(*documents))
    offsets = np.cumsum([0, *(sum(map(len, document)) for document in documents)])
    ends = np.cumsum(list(map(len, sentences)))
    return TokenStream(np.concatenate(sentences).astype(np.int32), offsets, ends, terms)


def slow_counts(documents, window, terms=25):
    counts = np.zeros((terms, terms))
    for document in documents:
        pairs = set()
        for sentence in document:
            parts = math.ceil(len(sentence) / window)
            cuts = [math.ceil(len(sentence) * part / parts) for part in range(parts + 1)]
            for start, stop in itertools.pairwise(cuts):
                pairs.update(itertools.permutations(set(sentence[start:stop]), 2))
        for pair in pairs:
            counts[pair] += 1
    return counts


@pytest.mark.parametrize('seed', range(4))
@pytest.mark.parametrize(('window', 'budget'), [(40, 10**7), (5, 10**7), (5, 60)])
def test_counts_match_a_plain_loop_under_any_budget(seed, window, budget, monkeypatch):
    monkeypatch.setenv('PYTERRIER_KERNELS_MAX_PAIRS', str(budget))
    documents = random_documents(seed)
    with count_cooccurrences(as_stream(documents), window=window) as counts:
        blocks = [block for _, block in counts.blocks]
    expected = slow_counts(documents, window)
    assert (len(blocks) > 1) == (budget == 60)
    assert np.array_equal(sparse.vstack(blocks).toarray(), expected)
    assert np.array_equal(counts.totals, expected.sum(axis=1))


def test_memory_follows_the_setting_and_not_the_corpus(monkeypatch):
    def peak(tokens, budget):
        monkeypatch.setenv('PYTERRIER_KERNELS_MAX_PAIRS', str(budget))
        bounds = np.arange(0, tokens + 1, 20)
        stream = TokenStream(
            np.random.default_rng(0).integers(3000, size=tokens, dtype=np.int32), bounds, bounds[1:], 3000
        )
        tracemalloc.start()
        with count_cooccurrences(stream) as counts:
            assert sum(block.nnz for _, block in counts.blocks) > tokens
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(100, 100_000)  # compiles
    assert peak(200_000, 100_000) < 1.3 * peak(20_000, 100_000) < peak(200_000, 10_000_000) / 10


def test_associations_are_count_times_positive_information(make_index):
    documents = random_documents(0)
    texts = ['. '.join(' '.join(f'w{term}' for term in sentence) for sentence in document) for document in documents]
    corpus = make_index(texts).corpus()
    order = [int(term[1:]) for term in corpus.terms]
    counts = slow_counts(documents, 40)[np.ix_(order, order)]
    chance = np.outer(counts.sum(axis=1), counts.sum(axis=1)) / counts.sum()
    expected = counts * np.log(np.maximum(counts / chance, 1))
    assert association_graph(corpus, neighbours=None).toarray() == pytest.approx(expected, abs=1e-5)
    best = np.sort(association_graph(corpus, neighbours=3).toarray(), axis=1)
    assert best[:, -3:] == pytest.approx(np.sort(expected, axis=1)[:, -3:], abs=1e-5)
    assert not best[:, :-3].any()


def test_the_first_of_equal_entries_is_kept():
    kept = strongest_in_rows(sparse.csr_array(np.array([[1.0, 2, 1, 1], [0, -1, 0, 3]])), 2)
    assert kept.toarray().tolist() == [[1, 2, 0, 0], [0, 0, 0, 3]]


@pytest.mark.parametrize('seed', range(5))
def test_the_strongest_entries_do_not_depend_on_the_order_of_a_row(seed):
    random = np.random.default_rng(seed)
    table, count = random.integers(-1, 5, (20, 30)), int(random.integers(1, 32))
    columns = random.permuted(np.tile(np.arange(30), (20, 1)), axis=1)
    shuffled = sparse.csr_array((np.take_along_axis(table, columns, 1).ravel(), columns.ravel(), np.arange(21) * 30))
    ranks = np.argsort(np.argsort(-table, axis=1, kind='stable'), axis=1)
    assert np.array_equal(
        strongest_in_rows(shuffled, count).toarray(), np.where((ranks < count) & (table > 0), table, 0)
    )


def sampled_counts(documents, window, sample):
    stream = as_stream(documents)
    blocks = SampledCounts(stream, window, sample, stream.document_frequencies()).counts().blocks
    return sparse.vstack([block for _, block in blocks]).toarray()


@pytest.mark.parametrize('seed', range(4))
@pytest.mark.parametrize(('window', 'small'), [(40, False), (5, False), (5, True)])
def test_counts_by_term_match_a_plain_loop(seed, window, small, monkeypatch):
    if small:
        monkeypatch.setenv('PYTERRIER_KERNELS_MAX_PAIRS', '10')
        monkeypatch.setattr(_cooccurrence, '_SHARD_TOKENS', 30)
        monkeypatch.setattr(_cooccurrence, '_BLOCK_CELLS', 20)
        monkeypatch.setattr(_cooccurrence, '_STEP_WINDOWS', 25)
    documents = random_documents(seed)
    assert np.array_equal(sampled_counts(documents, window, None), slow_counts(documents, window))


def test_a_sample_estimates_common_terms_and_counts_rare_ones_exactly():
    documents = [*random_documents(0, count=3000, terms=20), *random_documents(1, count=40)]
    counts = sampled_counts(documents, 40, Sample(documents=600))
    expected = slow_counts(documents, 40)
    assert np.array_equal(counts[20:], expected[20:])
    assert not np.array_equal(counts[:20], expected[:20])
    assert counts[:20, :20] == pytest.approx(expected[:20, :20], rel=0.2)


def test_a_very_large_corpus_is_sampled_from_end_to_end(monkeypatch):
    monkeypatch.setattr(_cooccurrence, '_SHARD_TOKENS', 20)
    documents = [[[0, 1]]] * 1000 + [[[2, 3]]] * 1000
    counts = sampled_counts(documents, 40, Sample(tokens=400))
    assert (counts[0, 1], counts[2, 3]) == pytest.approx((100, 100), abs=10)


def test_the_usual_graph_equals_the_spilled_count(tmp_path):
    corpus = ptk.KernelIndex(tmp_path).index(generate()[0]).corpus()
    with count_cooccurrences(corpus.stream) as counts:
        expected = mutual_rows(association_rows(counts), 10)
    assert (mutual_graph(corpus, neighbours=10) != expected).nnz == 0
    assert (mutual_graph(corpus, neighbours=10, sample=Sample(documents=5)) != expected).nnz > 0


def test_the_usual_graph_needs_no_disk_beyond_its_own_size(tmp_path):
    resource = pytest.importorskip('resource')
    corpus = ptk.KernelIndex(tmp_path).index(generate()[0]).corpus()
    # This also compiles the loops, whose cached code is not to meet the limit.
    larger_graph = mutual_graph(corpus, neighbours=11)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with count_cooccurrences(corpus.stream):
        pass
    resource.setrlimit(resource.RLIMIT_FSIZE, (larger_graph.data.nbytes, limits[1]))
    try:
        graph = mutual_graph(corpus, neighbours=10, n_jobs=2)
        with pytest.raises(OSError, match='too large'), count_cooccurrences(corpus.stream):
            pass
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert 0 < graph.nnz < larger_graph.nnz


def test_the_published_pyramid_is_never_sampled(make_index, monkeypatch):
    def scores(make):
        index = make_index(documents)
        return (index.bm25(num_results=10) >> make(index)).search(documents[0][:40])['score'].tolist()

    documents = [document['text'] for document in generate(documents=100)[0]]
    paper, default = scores(ptk.LaP.paper), scores(ptk.LaP)
    monkeypatch.setattr('pyterrier_kernels.lap._graph.USUAL_SAMPLE', Sample(documents=2))
    assert scores(ptk.LaP.paper) == paper
    assert scores(ptk.LaP) != default
