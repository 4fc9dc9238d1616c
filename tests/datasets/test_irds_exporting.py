import pickle

import pyterrier as pt

from pyterrier_kernels.datasets import load_collection, register
from tests.datasets.layouts import lay_out, python


def test_ir_datasets_interface(home):
    import ir_datasets

    register()
    register()
    expected = lay_out('kernels:ohsumed', home)
    dataset = ir_datasets.load('kernels/ohsumed')
    documents = list(dataset.docs_iter())
    assert {doc.doc_id: doc.default_text() for doc in documents} == {
        docno: ' '.join(fields) for docno, fields in expected.documents.items()
    }
    assert pickle.loads(pickle.dumps(documents[0])) == documents[0]
    assert dataset.docs_count() == 90
    assert list(dataset.docs_iter()[2:4]) == documents[2:4]
    assert {query.query_id: query.default_text() for query in dataset.queries_iter()} == expected.topics
    assert {(q.query_id, q.doc_id): q.relevance for q in dataset.qrels_iter()} == expected.qrels
    assert dataset.qrels_dict()['1']['87000000'] == 2

    loader = pt.get_dataset('irds:kernels/ohsumed').text_loader('title')
    assert loader([{'docno': '87000000'}])[0]['title'] == expected.documents['87000000'][0]
    (home / 'ohsumed/ohsumed.87').write_text('.I 1\n.U\n87000000\n.T\nChanged\n')
    assert dataset.docs_store().get('87000000').title == 'Changed'
    assert load_collection('irds:kernels/ohsumed').fingerprint == load_collection('kernels:ohsumed').fingerprint


def test_registering_imports_nothing_heavy_and_takes_effect_later(tmp_path):
    code = """
import importlib.util, sys
from pyterrier_kernels.datasets import register
register()
register()
importlib.util.find_spec('ir_datasets')
print(sorted({'ir_datasets', 'numpy', 'pandas', 'pyterrier'} & set(sys.modules)))
import ir_datasets
print('kernels/wt10g' in list(ir_datasets.registry), ir_datasets.load('vaswani').docs_metadata()['count'])
"""
    assert python(code, tmp_path).splitlines() == ['[]', 'True 11429']
