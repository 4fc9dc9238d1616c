import gzip
import itertools
import math
import pickle
from urllib.parse import unquote

import numpy as np
import pytest

from pyterrier_kernels.errors import InputError, MissingFileError
from pyterrier_kernels.semafor import Term, WikipediaRelatedness, word_relatedness
from pyterrier_kernels.semafor._wikipedia import read_pages
from tests.resources import data_path
from tests.semafor import reference

LINKS = [
    *[(source, 'Cat') for source in ('Pet', 'Zoo', 'Crème brûlée')],
    *[(source, 'Dog') for source in ('Pet', 'Zoo')],
    ('Cat', 'Pet'),
    ('Cat', 'Milk'),
    ('Dog', 'Pet'),
    ('Milk', 'Paris, Texas'),
    ('Milk', 'Mercury (planet)'),
]
# 8 articles. Cat has 3 in-links and Dog 2, both shared. Both link to Pet, of in-degree 2, and Cat to Milk, of 1.
BY_IN_LINKS = 1 - (math.log(3) - math.log(2)) / (math.log(8) - math.log(2))
BY_OUT_LINKS = 1 - math.atan(math.log(8) / math.log(4)) / (math.pi / 2)


def listing(separator='\t', quote=''):
    return ''.join(f'{quote}{source}{quote}{separator}{quote}{target}{quote}\n' for source, target in LINKS)


def measure_of(tmp_path, content):
    (tmp_path / 'links').write_bytes(content if isinstance(content, bytes) else content.encode())
    return WikipediaRelatedness(tmp_path / 'links')


def dump(*pages):
    return f'<mediawiki xmlns="http://www.mediawiki.org/xml/export-0.10/">\n{"".join(pages)}</mediawiki>\n'


def page(title, text='', ns=0, redirect=None):
    marker = f'<redirect title="{redirect}"/>' if redirect else ''
    return f'<page><title>{title}</title><ns>{ns}</ns>{marker}\n<revision><text>{text}</text></revision></page>\n'


@pytest.mark.parametrize(
    'content',
    [
        listing(),
        '# remark\n\nsource\ttarget\n' + listing() + listing() + 'Cat\tCat\n',
        listing().replace('\n', '\r\n').encode('utf-16'),
        gzip.compress(listing().encode()),
        '"From","To"\n' + listing(',', '"'),
        listing(';'),
        'My links\n' + listing(),
        'My links\nnote\ttarget\tsource\n' + ''.join(f'x\t{target}\t{source}\n' for source, target in LINKS),
        listing().replace(' ', '_').replace('\t', ' ').replace('è', '%C3%A8'),
    ],
    ids=['plain', 'untidy', 'utf-16', 'gzip', 'csv', 'semicolons', 'title', 'named columns', 'spaces'],
)
def test_wlm_by_hand_however_the_file_is_saved(tmp_path, content):
    measure = measure_of(tmp_path, content)
    assert (measure.num_articles, measure.num_links) == (8, 10)
    pairs = [('cat', 'DOG'), ('cat', 'cat'), ('crème brûlée', 'paris, texas'), ('mercury', 'cat'), ('cat', 'cow')]
    expected = [(BY_IN_LINKS + BY_OUT_LINKS) / 2, 1, 0, 0, np.nan]
    assert word_relatedness(measure, pairs) == pytest.approx(expected, nan_ok=True)


def test_wlm_on_wikispeedia_follows_the_formulas():
    path = data_path('relatedness', 'wikispeedia-links.tsv.gz')
    lines = gzip.decompress(path.read_bytes()).decode().splitlines()
    links = {tuple(unquote(line).split('\t')) for line in lines if '\t' in line and not line.startswith('#')}
    links = {(source, target) for source, target in links if source != target}
    pairs = list(itertools.combinations(['Tiger', 'Lion', 'Algebra', 'United_States'], 2))
    expected = [reference.wlm(links, *pair) for pair in pairs]
    assert word_relatedness(WikipediaRelatedness(path), pairs) == pytest.approx(expected)
    assert np.argmax(expected) == 0


def test_a_dump_gives_titles_then_redirects_then_the_commonest_anchor(tmp_path):
    measure = measure_of(
        tmp_path,
        dump(
            page('Cat', "A [[pet]] like [[Hound#Breeds|''puppy'']]. [[Missing page]] &lt;!-- [[Zoo]] --&gt;"),
            page('Dog', '[[File:Dog.png|thumb|A [[Pet|cat]] of sorts]] [[Cat|tom]] [[Tom]]'),
            page('Pet', '[[cat]]s and a [[Cat|tom]], or a [[Dog|tom]]'),
            page('Zoo'),
            page('Hound', '#REDIRECT [[Doggy]]', redirect='Doggy'),
            page('Doggy', '#REDIRECT [[Dog]]', redirect='Dog'),
            page('Tom', '[[Cat]] or [[Zoo]] {{disambiguation}}'),
            page('Talk:Cat', '[[Zoo]]', ns=1),
        ),
    )
    assert (measure.num_articles, measure.num_links) == (4, 6)
    same = [('hound', 'dog'), ('puppy', 'dog'), ('tom', 'cat'), ('cats', 'cat')]
    assert word_relatedness(measure, same).tolist() == [1, 1, 1, 1]
    assert word_relatedness(measure, [('cat', 'pet')])[0] < 1
    assert not any(measure.knows(Term(word)) for word in ('missing page', 'talk:cat'))


def test_disambiguation_pages_are_told_from_pages_that_mention_one(tmp_path):
    marks = ['{{Human name disambiguation|Doe}}', '{{ school_disambiguation }}', '{{Template:Disamb}}', '__DISAMBIG__']
    marks += ['{{Disambiguation cleanup|date=May}}', '{{numberdis}}', '{{Begriffsklärung}}']
    mentions = ['{{Disambiguation needed}}', '{{Italic disambiguation}}', '{{Other uses|Cat (disambiguation)}}']
    mentions += ['{{R from incomplete disambiguation}}', '{{Dablink|a}}', '&lt;!-- {{dab}} --&gt;']
    (tmp_path / 'dump').write_text(dump(*(page('A', text) for text in marks + mentions)), 'utf-8')
    assert [found.disambiguation for found in read_pages(tmp_path / 'dump')] == [True] * 7 + [False] * 6


def test_a_real_dump():
    measure = WikipediaRelatedness(data_path('relatedness', 'enwiki-pages-articles-sample.xml.bz2'))
    assert word_relatedness(measure, [('anova', 'analysis of variance')]).tolist() == [1]
    assert 0 < word_relatedness(measure, [('alabama', 'alaska')])[0] < 1


def test_the_graph_is_stored_until_the_file_changes(tmp_path, monkeypatch):
    first = measure_of(tmp_path, listing())
    with monkeypatch.context() as patch:
        patch.delattr('pyterrier_kernels.semafor._wikipedia.read_pages')
        assert pickle.loads(pickle.dumps(first)).num_links == 10
    second = measure_of(tmp_path, listing() + 'Zoo\tMilk\n')
    assert second.num_links == 11
    assert second.fingerprint != first.fingerprint


@pytest.mark.parametrize(
    ('content', 'cause'),
    [
        ('', 'no links'),
        ('<html><body>Not found</body></html>', 'no links'),
        (listing() + 'Cat\tDog\tMilk\n', 'line 11'),
        ('Cat\n', 'line 1'),
        (dump(page('Cat', '[[Dog]]'), page('Dog'))[:-20], 'not a whole dump'),
    ],
)
def test_bad_files_are_refused_with_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        measure_of(tmp_path, content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(MissingFileError, match='absent'):
        WikipediaRelatedness(tmp_path / 'absent')
