import re

import pytest

from pyterrier_kernels.datasets import _irds_reading as conventions, load_collection
from pyterrier_kernels.datasets._catalogue import find_source
from pyterrier_kernels.errors import InputError
from tests.datasets.layouts import python
from tests.resources import data_path


@pytest.fixture
def named(file):
    """A collection of ir_datasets with other documents, so that none need be supplied."""
    return lambda name, **options: load_collection(f'irds:{name}', docs=file('1\ta'), **options)


@pytest.mark.parametrize(
    ('name', 'least', 'excluded'),
    [
        ('antique/test/non-offensive', 3, False),
        ('msmarco-passage/trec-dl-2019/judged', 2, False),
        ('msmarco-passage-v2/trec-dl-2021', 2, False),
        ('msmarco-passage/dev/small', 1, False),
        ('msmarco-document/trec-dl-2019', 1, False),
        ('msmarco-document/trec-dl-hard/fold1', 2, False),
        ('trec-cast/v1/2019', 1, False),
        ('trec-cast/v1/2020', 2, False),
        ('codec/history', 2, False),
        ('kilt/codec', 2, False),
        ('codesearchnet/challenge', 1, False),
        ('clinicaltrials/2021/trec-ct-2021', 2, False),
        ('clinicaltrials/2019/trec-pm-2019', 1, False),
        ('beir/arguana', 1, True),
        ('beir/quora/test', 1, True),
        ('beir/scifact/test', 1, False),
        ('vaswani', 1, False),
    ],
)
def test_scoring(name, least, excluded, named):
    assert (named(name).min_relevance, named(name).excludes_query_document) == (least, excluded)


def test_the_users_threshold_or_judgments_replace_the_makers(named, file):
    assert named('antique/test', min_relevance=4).min_relevance == 4
    assert named('antique/test', qrels=file('1 0 1 1', 'qrels')).min_relevance == 1


@pytest.mark.parametrize(
    ('name', 'fields', 'query'),
    [
        ('cord19/fulltext/trec-covid', 'title abstract body', 'title'),
        ('beir/trec-covid', 'title text', 'text'),
        ('highwire/trec-genomics-2006', 'title spans', 'text'),
        ('msmarco-document-v2/dev1', 'title headings body', 'text'),
        ('natural-questions/dev', 'document_title text', 'text'),
        ('argsme/2020-04-01/touche-2021-task-1', 'conclusion premises_texts', 'title'),
        ('medline/2017/trec-pm-2018', 'title abstract', 'disease gene demographic'),
        ('trec-cast/v1/2020', 'text', 'raw_utterance'),
        ('trec-mandarin/trec5', 'text', 'title_zh'),
        ('hc4/ru/test', 'title text', 'ht_title'),
        ('wikiclir/de', 'title text', 'first_sent'),
    ],
)
def test_fields(name, fields, query):
    source = find_source(f'irds:{name}')
    assert (source.default_fields, source.query_fields) == (tuple(fields.split()), tuple(query.split()))


def test_the_rules_fit_the_whole_catalogue():
    import ir_datasets

    ids = list(ir_datasets.registry)
    for name in ids:
        source = find_source(f'irds:{name}')
        assert set(source.default_fields or ()) <= set(source.document_fields), name
        assert set(source.query_fields or ()) <= set(source.topic_fields), name
    for pattern in [*conventions.SCORING, *conventions.QUERY_FIELDS, *conventions.DOCUMENT_FIELDS]:
        assert any(re.match(pattern, name) for name in ids), pattern


def test_language(file):
    names = ['irds:vaswani', 'irds:mmarco/v2/dt', 'irds:miracl/zh', 'irds:codesearchnet']
    assert [load_collection(name).language for name in [*names, file('1\ta')]] == ['en', 'nl', 'zh', None, None]


def test_topics_that_are_articles_are_refused(named):
    with pytest.raises(InputError, match='hold no text'):
        _ = named('wapo/v2/trec-news-2018').topics


def test_antique(tmp_path):
    (tmp_path / 'antique/test').mkdir(parents=True)
    (tmp_path / 'antique/test/queries.txt').write_text('1\twhy\n')
    (tmp_path / 'antique/test/qrels').write_text(''.join(f'1 Q0 d{label} {label}\n' for label in range(1, 5)))
    code = """
from pyterrier_kernels.datasets import load_collection
antique = load_collection('irds:antique/test')
print(antique.qrels['label'].tolist(), antique.graded_qrels['label'].tolist())
"""
    assert python(code, tmp_path).strip() == '[0, 0, 3, 4] [0, 1, 2, 3]'


def test_cranfields_best_documents_gain_most():
    data_path('ir_datasets', 'cranfield')
    collections = load_collection('irds:cranfield'), load_collection(data_path('collections', 'cranfield'))
    gains = [set(map(tuple, c.graded_qrels.query('label > 0').to_numpy())) for c in collections]
    assert gains[0] == gains[1]
