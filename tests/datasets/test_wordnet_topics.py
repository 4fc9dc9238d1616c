from pathlib import Path

import pyterrier as pt

from pyterrier_kernels.datasets import load_collection


def test_wordnet_topics(wordnet_installed):
    collection = load_collection('kernels:wordnet-topics')
    documents = {document['docno']: document for document in collection.documents()}
    topics, qrels = collection.topics, collection.qrels
    assert (len(documents), len(topics)) == (117_659, 72)
    assert qrels.groupby('qid').size().min() >= 20
    baseball = topics.set_index('query')['qid']['baseball, baseball game']
    assert 'bunt' in {documents[docno]['title'] for docno in qrels['docno'][qrels['qid'] == baseball]}
    assert {';c', '-c'} <= set(collection.hidden_wordnet_links)

    dataset = pt.get_dataset('kernels:wordnet-topics')
    assert dataset.get_topics().equals(topics) and dataset.get_qrels().equals(qrels)
    assert next(dataset.get_corpus_iter(verbose=False)) == documents['n00001']


def test_wordnet_topics_do_not_depend_on_offsets(tmp_path, monkeypatch):
    def judgments(shift):
        folder = Path(tmp_path, str(shift))
        folder.mkdir()
        for part in ('noun', 'verb', 'adj', 'adv'):
            for name in (f'data.{part}', f'index.{part}', f'{part}.exc'):
                (folder / name).touch()
        (folder / 'data.noun').write_text(f'{shift} 00 n 01 ball_game 0 001 -c {shift + 1} v 0000 | a game\n')
        members = (f'{shift + n} 00 v 01 hit 0 001 ;c {shift} n 0000 | strike\n' for n in range(1, 21))
        (folder / 'data.verb').write_text(''.join(members))
        monkeypatch.setenv('WNSEARCHDIR', str(folder))
        return load_collection('kernels:wordnet-topics').qrels.to_numpy().tolist()

    assert judgments(100) == judgments(777) == [['n00001', f'v{n:05}', 1] for n in range(1, 21)]
