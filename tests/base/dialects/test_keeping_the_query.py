"""An expander keeps what the user asked, on every engine and analysis, with our own index or an import."""

import random
import warnings
from collections import Counter

import pandas as pd
import pyterrier as pt
import pytest

import pyterrier_kernels as ptk
from pyterrier_kernels.errors import KernelsWarning

SUBJECTS = [
    'Gödel logic proof theorem naïve café U.S.A. down who may the of being using',
    'Häuser Haus Straße größer über kategorie kategorien die und Zürich ergebnisse',
    'война войны город солдаты и в mixedжword ΟΔΟΣ αvβ8 İstanbul',
    "c++ c# node.js don't AT&T x_y 12345 3.14 ﬁne covid-19 alpha–beta Baseball’s",
    '土地承包 经营权 猫 ห้องสมุด हिन्दी 도서관 maps mapping universe university',
    'espresso barista latte beans roast cup coffee milk',
]
PUNCTUATION = ['', '', '', '', '?', ',', '.', '!', '"', "'", ')', '/', '-', '’', '。']


def make_documents():
    draw = random.Random(0)
    texts = [' '.join(draw.choices(SUBJECTS[n % len(SUBJECTS)].split(), k=3)) for n in range(180)]
    texts += ['beans roast cup', 'beans roast milk']
    return [{'docno': f'd{n}', 'text': text} for n, text in enumerate(texts)]


DOCUMENTS = make_documents()
BAGS = [{'docno': document['docno'], 'toks': dict(Counter(document['text'].split()))} for document in DOCUMENTS]
TERRIER = {
    'terrier': {},
    'terrier, blocks': {'blocks': True},
    'terrier, German': {'tokeniser': 'utf', 'stemmer': 'german', 'stopwords': ['die', 'und', 'latte']},
    'terrier, raw': {'tokeniser': 'whitespace', 'stemmer': None, 'stopwords': None},
    'terrier, weak': {'stemmer': 'weakporter', 'stopwords': None},
    'terrier, pretokenised': {'pretokenised': True},
}
PISA = {
    'pisa': ({}, {}),
    'pisa, weighted': ({}, {'query_weighted': True}),
    'pisa, Krovetz': ({'stemmer': 'krovetz', 'stops': 'none'}, {'query_weighted': True, 'toks_scale': 10}),
}
ANALYSERS = {
    'English': ptk.Analyser(),
    'German': ptk.Analyser(language='de'),
    'Chinese': ptk.Analyser(language='zh'),
    'raw': ptk.Analyser(stemmer=None, stopwords=['down', 'logic']),
}
ENGINES = [*TERRIER, *PISA, *(f'builtin, {name}' for name in ANALYSERS)]


@pytest.fixture(scope='module')
def indexes(tmp_path_factory):
    return {
        name: ptk.KernelIndex(tmp_path_factory.mktemp('own')).index(DOCUMENTS, analyser=analyser)
        for name, analyser in ANALYSERS.items()
    }


@pytest.fixture(scope='module')
def engine(request, indexes, tmp_path_factory):
    """A retriever, and every index that an expander might be given beside it."""
    name, folder = request.param, str(tmp_path_factory.mktemp('engine') / 'index')
    if name in TERRIER:
        request.getfixturevalue('java')
        settings = TERRIER[name]
        pt.terrier.IterDictIndexer(folder, **settings).index(BAGS if 'pretokenised' in settings else DOCUMENTS)
        retriever = pt.terrier.Retriever(folder, wmodel='BM25', tokeniser=settings.get('tokeniser', 'english'))
    elif name in PISA:
        request.getfixturevalue('pisa')
        from pyterrier_pisa import PisaIndex

        index = PisaIndex(folder, text_field='text', **PISA[name][0])
        index.index(DOCUMENTS)
        retriever = index.bm25(**PISA[name][1])
    else:
        return indexes[name.removeprefix('builtin, ')].bm25(), indexes
    return retriever, {**indexes, 'import': ptk.KernelIndex.coerce(folder)}


def engines(*names):
    return pytest.mark.parametrize('engine', names or ENGINES, indirect=True)


def random_topics(seed, count=12):
    draw, words = random.Random(seed), ' '.join(SUBJECTS).split()
    queries = [
        ' '.join(draw.choice(words) + draw.choice(PUNCTUATION) * (n % 3 > 0) for _ in range(draw.randint(1, 4)))
        for n in range(count)
    ]
    return pd.DataFrame({'qid': [str(n) for n in range(count)], 'query': queries})


def runnable(retriever, topics):
    """Terrier itself cannot parse all that its whitespace tokeniser leaves."""
    if 'Whitespace' not in type(getattr(retriever, 'tokeniser', None)).__name__:
        return topics
    return topics[~topics['query'].str.contains(r"""['"?!/)+-]""")]


def matches(results):
    return set(zip(results['qid'], results['docno'], strict=True))


def ranking(results):
    """Scores as shares of each query's best, since an engine may scale them all."""
    best = results.groupby('qid')['score'].transform(lambda scores: scores.abs().max() or 1)
    return dict(zip(zip(results['qid'], results['docno'], strict=True), results['score'] / best, strict=True))


def pipelines(index, retriever, **options):
    yield ptk.ResistanceExpansion(index, **options) >> retriever
    yield retriever >> ptk.PerturbationRM3(index, **options) >> retriever


@pytest.fixture(autouse=True)
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter('ignore', KernelsWarning)
        warnings.filterwarnings('ignore', 'Skipping empty')
        yield


@engines()
def test_what_matched_still_does_and_nothing_added_changes_nothing(engine):
    retriever, indexes = engine
    for seed, (name, index) in enumerate(indexes.items()):
        topics = runnable(retriever, random_topics(seed))
        before = retriever(topics)
        assert len(before) > 10
        for pipeline in [*pipelines(index, retriever), ptk.recommended(index, retriever)]:
            lost = matches(before) - matches(pipeline(topics))
            assert not lost, (name, pipeline, topics.set_index('qid')['query'][min(lost)[0]])
        for pipeline in pipelines(index, retriever, fb_terms=0):
            assert ranking(pipeline(topics)) == pytest.approx(ranking(before), abs=1e-4), (name, pipeline)


@engines(
    'terrier', 'terrier, German', 'terrier, weak', 'pisa', 'pisa, weighted', 'builtin, English', 'builtin, Chinese'
)
def test_that_holds_when_the_stages_are_called_one_by_one(engine):
    retriever, indexes = engine
    output = 'query_toks' if hasattr(retriever, 'toks_scale') else 'auto'
    for seed, (name, index) in enumerate(indexes.items()):
        topics = random_topics(10 + seed)
        before = retriever(topics)
        for expanded in (ptk.ResistanceExpansion(index, output=output)(topics), ptk.PerturbationRM3(index)(before)):
            lost = matches(before) - matches(retriever(expanded))
            assert not lost, (name, topics.set_index('qid')['query'][min(lost)[0]])


@engines()
@pytest.mark.parametrize('output', ['auto', 'query_toks'])
def test_tokens_are_kept_as_they_are(engine, output):
    retriever, indexes = engine
    tokens = [{'c++': 1.0}, {'Gödel': 0.5, 'down': 2.0}, {'AT&T': 1.0, 'espresso': 1.0}, {'猫': 1.0, 'universe': 0.2}]
    topics = pd.DataFrame({'qid': list('1234'), 'query_toks': tokens})
    for index in indexes.values():
        for pipeline in pipelines(index, retriever, output=output):
            assert matches(retriever(topics)) <= matches(pipeline(topics))


@engines('terrier', 'terrier, German', 'builtin, English', 'builtin, Chinese')
def test_every_new_term_finds_documents(engine):
    retriever, indexes = engine
    for index in [indexes['import'], indexes['English']] if 'import' in indexes else [retriever.index]:
        topics = pd.DataFrame({'qid': list('123'), 'query': ['logic', 'kategorie', 'maps']})
        for row in ptk.ResistanceExpansion(index, output=retriever)(topics).to_dict('records'):
            if 'query_toks' in row:
                alone = pd.DataFrame({'query_toks': [{token: 1.0} for token in row['query_toks']]})
            else:
                head = 'applypipeline:off ' * row['query'].startswith('applypipeline')
                alone = pd.DataFrame({'query': [head + part for part in row['query'].removeprefix(head).split()]})
            alone['qid'] = alone.index.astype(str)
            assert set(retriever(alone)['qid']) == set(alone['qid']), row


@engines('terrier, blocks')
@pytest.mark.parametrize(
    'query',
    [
        'espresso^1 -latte',
        'espresso^0.5 +milk',
        '"beans roast"^2 cup',
        '"beans roast"~3 milk^1',
        '{latte milk}^1 +cup',
        'applypipeline:off barista^0.3 -coffe',
    ],
)
def test_phrases_and_signs_admit_the_same_documents(engine, query):
    retriever, indexes = engine
    before = set(retriever.search(query)['docno'])
    barred = set(retriever.search(f'{query} {SUBJECTS[-1]} coffe bean')['docno'])
    assert 0 < len(before) <= len(barred) < 32
    for index in indexes.values():
        for pipeline in [*pipelines(index, retriever), ptk.recommended(index, retriever)]:
            assert before <= set(pipeline.search(query)['docno']) <= barred


@engines('terrier, blocks')
@pytest.mark.parametrize('query', ['#1(beans roast)', 'logic #combine:0=0.3(#uw4(beans roast))', 'sdm'])
def test_operators_keep_their_scores(engine, query):
    retriever, indexes = engine
    query = (
        pt.terrier.rewrite.SequentialDependence().search('beans roast milk')['query'][0] if query == 'sdm' else query
    )
    before = ranking(retriever.search(query))
    for index in (indexes['English'], indexes['import']):
        for pipeline in pipelines(index, retriever, fb_lambda=1 - 1e-6):
            after = ranking(pipeline.search(query))
            assert {key: after[key] for key in before} == pytest.approx(before, abs=1e-3)
            assert len(after) > len(before)


@engines('terrier')
def test_terriers_own_stems_and_controls_are_kept(engine):
    retriever, indexes = engine
    rm3 = retriever >> pt.terrier.rewrite.RM3(retriever.indexref)
    topics = pd.DataFrame({'qid': list('12'), 'query': ['university maps', 'coffee']})
    for index in indexes.values():
        assert matches((rm3 >> retriever)(topics)) <= matches(
            (rm3 >> ptk.ResistanceExpansion(index) >> retriever)(topics)
        )
        assert 'end:2' in ptk.ResistanceExpansion(index).search('coffee end:2')['query'][0].split()


@engines('builtin, English')
def test_an_excluded_word_stays_out_on_the_built_in_retriever(engine):
    retriever, indexes = engine
    found = ptk.recommended(indexes['English']).search('espresso^1 -latte')
    assert set(found['docno']) > set(retriever.search('espresso^1 -latte')['docno'])
    assert not set(found['docno']) & set(retriever.search('latte')['docno'])
