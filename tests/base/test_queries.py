import numpy as np
import pandas as pd
import pyterrier as pt
import pytest

from pyterrier_kernels.base._dialects import notation
from pyterrier_kernels.base._dialects.discovery import dialect_of
from pyterrier_kernels.base._query import read_query
from pyterrier_kernels.errors import InputError


def read(index, **row):
    query = read_query(index.corpus(), {'qid': '1', **row})
    return dict(zip(query.terms, query.weights, strict=True))


@pytest.mark.parametrize(
    ('row', 'weights'),
    [
        ({'query': 'The cats, and a cat; dogs?'}, {'cat': 2, 'dog': 1}),
        ({'query': 'cats^0.6 dogs^4e-1'}, {'cat': 6, 'dog': 4}),
        ({'query': 'rivers {cats dogs}^2 mice^0 roads^-1'}, {'river': 1, 'cat': 2, 'dog': 2}),
        ({'query': 'applypipeline:off cat^3 univers^1'}, {'cat': 3, 'univers': 1}),
        ({'query': 'cats #combine:0=0.5:wmodel=a.b.pBiL(#uw8(cats dogs))'}, {'cat': 1.25, 'dog': 0.25}),
        ({'query': '#combine:0=3:1=1(cats #base64(ZG9ncw==))'}, {'cat': 3, 'dog': 1}),
        ({'query': 'C# is #1 (honest)'}, {'c#': 1, '1': 1, 'honest': 1}),
        ({'query': 'mice', 'query_toks': {'cats': 1, 'cat': np.float32(1), 'dogs': 1}}, {'cat': 2, 'dog': 1}),
        ({'query': 'mice', 'query_toks': np.nan}, {'mice': 1}),
        ({'query': '"cats dogs"~3^2 +rivers -mice'}, {'cat': 2, 'dog': 2, 'river': 1}),
        ({'query': None}, {}),
    ],
)
def test_every_form_is_read(tiny_index, row, weights):
    total = sum(weights.values())
    assert read(tiny_index, **row) == pytest.approx({term: weight / total for term, weight in weights.items()})


def test_the_original_words_are_the_latest_that_no_rewriter_wrote(tiny_index):
    row = {'query': 'cats^1', 'query_0': 'applypipeline:off cat', 'query_1': 'dogs chase cats', 'query_2': 'chiens'}
    assert read_query(tiny_index.corpus(), row).text == 'dogs chase cats'


@pytest.mark.parametrize('row', [{'query_toks': {'cats': np.nan}}, {'query_toks': ['cats']}, {'query': 'cats^1e999'}])
def test_weights_that_are_not_numbers_are_refused(tiny_index, row):
    with pytest.raises(InputError, match="'1'"):
        read(tiny_index, **row)


def test_any_string_can_be_read(tiny_index):
    generator = np.random.default_rng(0)
    pieces = [
        '#combine',
        ':0=2',
        '(',
        ')',
        '#1(',
        '#base64(',
        '^',
        '2',
        '.',
        ' ',
        'cats',
        '"',
        '{',
        '}',
        'é',
        '\n',
        '-',
    ]
    for _ in range(2000):
        weights = read(tiny_index, query=''.join(generator.choice(pieces, generator.integers(12))))
        assert not weights or sum(weights.values()) == pytest.approx(1)
    assert read(tiny_index, query='#combine(' * 50_000 + 'cats') == {'cat': 1.0}


@pytest.mark.parametrize('engine', ['bed', 'pisa_bed', 'builtin_bed'])
def test_engines_score_what_we_write_as_a_weighted_sum(request, engine):
    testbed = request.getfixturevalue(engine)
    corpus, output = testbed.index.corpus(), testbed.engine.output
    terms = ['decis', 'univers']  # stemming these again would lose them

    def scores(weights):
        words = [corpus.words[i] for i in corpus.term_ids(terms)]
        tokens = {word: weight for word, weight in zip(words, weights, strict=True) if weight}
        written = notation.write(notation.Draft(tokens, []), dialect_of(testbed.bm25))
        return testbed.bm25(pd.DataFrame({'qid': ['1'], output: [written]})).set_index('docno')['score']

    first, second, both = scores([1.0, 0]), scores([0, 1.0]), scores([0.999, 0.001])
    only_first, only_second = first.index.difference(second.index), second.index.difference(first.index)
    assert len(only_first) > 10 < len(only_second)
    ratio = (both / second)[only_second].mean() / (both / first)[only_first].mean()
    assert ratio == pytest.approx(0.001, rel=0.15)  # Terrier's BM25 saturates weights a little


def test_terriers_own_rewrites_keep_their_terms(bed):
    for row in pt.terrier.rewrite.RM3(bed.engine.terrier_index)(bed.bm25(bed.topics)).to_dict('records'):
        written = dict(part.split('^') for part in row['query'].split()[1:])
        expected = {term: float(weight) for term, weight in written.items()}
        query = read_query(bed.index.corpus(), row)
        known = {term for term in expected if bed.index.corpus().term_ids([term])[0] >= 0}
        assert known <= set(query.terms)
        assert query.text == row['query_0']
