"""Letting ir_datasets fetch the corpora that it can, after saying how large they are."""

import gzip
import json
import sys
from collections.abc import Iterable
from pathlib import Path

import ir_datasets

from experiments.suite.needs import Need, PaperCorpus, SmallCollection
from pyterrier_kernels._utils.storage import temporary_folder
from pyterrier_kernels.datasets import load_collection
from pyterrier_kernels.datasets._irds_reading import NeededFile, needed_files
from pyterrier_kernels.errors import KernelsError


def download(needs: Iterable[Need], data: Path) -> list[str]:
    """Fetch those that are absent and need no licence, and return the names of any that failed."""
    absent = [one for one in needs if isinstance(one, PaperCorpus | SmallCollection) and one.find(data) is None]
    lacking = {need: _lacking_files(need.ir_datasets_ids) for need in absent if need.ir_datasets_ids}
    plan = {need: files for need, files in lacking.items() if not any(file.by_hand for file in files)}
    if not plan:
        _say('There is nothing that ir_datasets can download.')
        return []
    _say(f'Downloading {_size({file for files in plan.values() for file in files})} to {ir_datasets.util.home_path()}:')
    for need, files in plan.items():
        _say(f'  {need.name}: {_size(files)}')

    failed = []
    for need, files in plan.items():
        try:
            for file in files:
                if file.fetch is not None:
                    file.fetch()
            if isinstance(need, SmallCollection):
                _export(need.ir_datasets_ids[0], data / need.place)
        except (KernelsError, OSError, RuntimeError, ValueError) as error:  # a full disk is a ValueError there
            _say(f'Could not get {need.name}: {error}')
            failed.append(need.name)
    return failed


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _lacking_files(ids: Iterable[str]) -> list[NeededFile]:
    datasets = map(ir_datasets.load, ids)
    handlers = [[one.docs_handler(), one.queries_handler(), one.qrels_handler()] for one in datasets]
    return [file for file in needed_files(handlers) if not file.present]


def _size(files: Iterable[NeededFile]) -> str:
    sizes = [file.size for file in files]
    known = sum(filter(None, sizes))
    amount = next((f'{known / unit:.1f} {name}' for name, unit in (('GB', 1e9), ('MB', 1e6)) if known >= unit), None)
    return (amount or f'{known / 1e3:.1f} kB') + (' and files of unknown size' if None in sizes else '')


def _export(dataset_id: str, folder: Path) -> None:
    """Write a collection in the layout of the data folder. The folder appears whole or not at all."""
    collection = load_collection(f'irds:{dataset_id}')
    folder.parent.mkdir(parents=True, exist_ok=True)
    with temporary_folder(folder.parent) as draft:
        with gzip.open(draft / 'docs.jsonl.gz', 'wt', encoding='utf-8') as file:
            file.writelines(json.dumps(document) + '\n' for document in collection.documents())
        topics = (
            f'{qid}\t{" ".join(query.split())}\n' for qid, query in collection.topics[['qid', 'query']].to_numpy()
        )
        (draft / 'queries.tsv').write_text(''.join(topics), 'utf-8')
        judgments = collection.qrels[['qid', 'docno', 'label']].to_numpy()
        (draft / 'qrels.txt').write_text(
            ''.join(f'{qid} 0 {docno} {label}\n' for qid, docno, label in judgments), 'utf-8'
        )
        draft.rename(folder)
