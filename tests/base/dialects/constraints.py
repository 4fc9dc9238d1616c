"""Random queries with signs, phrases and fields, and what each should match, worked out from the documents' words."""

import itertools
import random
from typing import NamedTuple

import pandas as pd

import pyterrier_kernels as ptk
from pyterrier_kernels.index.bm25 import BM25

# No stemmer or stop list touches these words.
WORDS = [f'{first}a{second}ok' for first, second in itertools.product('bdfgklmnprtv', 'bdgkmnprtv')]
SPACES = '\t\n\x0b\x0c\x85\u1680\u2003\u2007\u2009\u2028\u205f\u3000'


def make_documents():
    draw = random.Random(0)
    documents = []
    for number in range(240):
        start = 10 * (number % 12)
        subject = (2 * WORDS)[start : start + 30]
        title = draw.choices(subject, k=3)
        text = draw.choices(subject, k=14) + draw.choices(WORDS, k=4)
        documents.append({'docno': f'd{number}', 'title': ' '.join(title), 'text': ' '.join(text)})
    return documents


DOCUMENTS = make_documents()
WHOLE_TEXTS = [{'docno': doc['docno'], 'text': f'{doc["title"]} {doc["text"]}'} for doc in DOCUMENTS]


class Case(NamedTuple):
    query: str
    matching: set  # the documents that must be found
    allowed: set  # the only ones that may be


def holding(words, documents=WHOLE_TEXTS, field='text'):
    return {document['docno'] for document in documents if f' {words} ' in f' {document[field]} '}


def random_case(draw, kinds):
    """Some weighted words of one document, with one to three constraints that this document meets."""
    document = draw.choice(DOCUMENTS)
    words = document['text'].split()
    absent = [word for word in WORDS if document['docno'] not in holding(word)]
    weighted = draw.sample(words, 2)
    parts = [f'{word}^{draw.choice([0.5, 1, 3])}' for word in weighted]
    matching = set().union(*map(holding, weighted))
    allowed = {document['docno'] for document in DOCUMENTS}

    for kind in draw.choices(kinds, k=draw.randint(1, 3)):
        position = draw.randrange(len(words) - 1)
        pair = ' '.join(words[position : position + 2])
        in_title = draw.choice(document['title'].split())
        unwanted = draw.choice(absent)
        part, required, excluded = {
            'required': (f'+{words[position]}', holding(words[position]), set()),
            'excluded': (f'-{unwanted}', None, holding(unwanted)),
            'unknown': ('-unheard', None, set()),
            'phrase': (f'"{pair}"', holding(pair), set()),
            'broken phrase': (f'"{words[position]} unheard"', holding(words[position]), set()),
            'required in title': (f'+title:{in_title}', holding(in_title, DOCUMENTS, 'title'), set()),
            'excluded in title': (f'-title:{unwanted}', None, holding(unwanted, DOCUMENTS, 'title')),
        }[kind]
        parts.insert(draw.randint(0, len(parts)), part)
        allowed -= excluded
        if required is not None:
            matching |= required
            allowed &= required
    return Case(' '.join(parts), matching & allowed, allowed)


def random_cases(kinds=('required', 'excluded', 'unknown'), count=12):
    draw = random.Random(1)
    return [random_case(draw, kinds) for _ in range(count)]


def found_by(system, cases):
    topics = pd.DataFrame({'qid': [str(number) for number in range(len(cases))], 'query': [c.query for c in cases]})
    results = system(topics)
    return [set(results.loc[results['qid'] == qid, 'docno']) for qid in topics['qid']]


def check_constraints(system, cases):
    """Every match is kept and nothing forbidden is found, though expansion finds much more."""
    found = found_by(system, cases)
    for case, docnos in zip(cases, found, strict=True):
        assert case.matching <= docnos <= case.allowed, (case.query, system)
    assert sum(map(len, found)) > 1.2 * sum(len(case.matching) for case in cases)


def searching_systems(index, retriever):
    graph = ptk.ResistanceExpansion(index)
    feedback = ptk.PerturbationRM3(index)
    return [
        graph.through(retriever),
        retriever >> feedback.through(retriever),
        graph.through(retriever) >> feedback.through(retriever),
        ptk.recommended(index, retriever),
    ]


def bare_systems(index, retriever):
    graph = ptk.ResistanceExpansion(index)
    feedback = ptk.PerturbationRM3(index)
    return [graph >> retriever, retriever >> feedback >> retriever, graph >> retriever >> feedback >> retriever]


def check_spaces(index, retriever):
    """A query ranks alike with any kind of space in it."""
    for start, template in enumerate(['babok{}dadok', 'babok,{}dadok?', 'babok^2{}dadok^1']):
        queries = [template.format(space) for space in f' \xa0\u202f{SPACES[start::3]}']
        topics = pd.DataFrame({'qid': [str(number) for number in range(len(queries))], 'query': queries})
        graph = ptk.ResistanceExpansion(index)
        unexpanded = ptk.ResistanceExpansion(index, fb_terms=0).through(retriever)
        for system in (graph >> retriever, graph.through(retriever), unexpanded, ptk.recommended(index, retriever)):
            rankings = system(topics).groupby('qid')['docno'].agg(tuple)
            assert len(rankings) == len(queries), (template, system)
            assert rankings.nunique() == 1, (template, system)
    if not isinstance(retriever, BM25):  # whose analyser takes a space of no width for part of a word
        assert holding('babok') | holding('dadok') <= set(graph.through(retriever).search('babok\u200bdadok')['docno'])
