"""Asking a user's scorer about some documents, and checking what it answers.

A sentence-transformers model as a scorer.
"""

import functools
import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyterrier as pt

from pyterrier_kernels._utils.checks import check_count, require
from pyterrier_kernels.base._candidates import Candidates
from pyterrier_kernels.base._frames import Ranking, ranked_frame, rows_as_dicts
from pyterrier_kernels.base._query import EXPANSION_COLUMNS, users_own_query
from pyterrier_kernels.base._stage import Stage, short_name
from pyterrier_kernels.errors import InputError, KernelsError, ScorerError
from pyterrier_kernels.index._corpus import Corpus
from pyterrier_kernels.index._layout import without_surrogates

#: A reranker that scores documents one by one, or the name or folder of a sentence-transformers model.
Scorer = pt.Transformer | str | os.PathLike[str]
#: Takes queries, as many texts, and a batch size.
ScorePairs = Callable[[list[str], list[str], int], np.ndarray]

_CHARACTERS_PER_TOKEN = 30  # far more than any text has, so that cutting it there only spares the tokeniser


def as_scorer(scorer: Any) -> pt.Transformer:
    """The scorer as a transformer."""
    if isinstance(scorer, str | os.PathLike):
        return ModelScorer(scorer)
    if not isinstance(scorer, pt.Transformer):
        raise InputError(
            f"scorer is {scorer!r:.60}. Use a model's name or a reranker; pt.apply.doc_score makes one of a function."
        )
    return scorer


def pairs_for(inp: pd.DataFrame, corpus: Corpus, rankings: Sequence[Ranking], queries: Sequence[str]) -> pd.DataFrame:
    """The rows of some documents as a scorer needs them: with the user's own query, and with their text."""
    rows, scores = [one.rows for one in rankings], [one.scores for one in rankings]
    pairs = ranked_frame(inp, rows, scores, ['query_toks', 'query_scored', *EXPANSION_COLUMNS])
    pairs['query'] = pd.Series(np.repeat(np.array(queries, object), list(map(len, rows))), dtype=object)
    if corpus.has_text:
        texts = pairs['text'].tolist() if 'text' in pairs else [None] * len(pairs)
        lacking = [row for row, text in enumerate(texts) if not isinstance(text, str)]
        documents = Ranking({}, np.array(lacking), np.zeros(len(lacking)), pairs['docno'].to_numpy(object)[lacking])
        for row, text in zip(lacking, Candidates.of(corpus, documents).texts(), strict=True):
            texts[row] = text
        pairs['text'] = pd.Series(texts, dtype=object)
    return pairs


def scores_from(scorer: pt.Transformer, pairs: pd.DataFrame) -> list[float]:
    """The score of each row of ``pairs``. The scorer may return its rows in any order, and others besides."""
    name = f'The scorer {short_name(scorer)}'
    asked = _keys(pairs)
    try:
        answer = scorer.transform(pairs)
    except KernelsError:
        raise
    except Exception as error:
        cause = ' '.join(str(error).split())
        raise ScorerError(
            f'{name} raised {type(error).__name__}: {cause:.300}. It was given the columns {", ".join(pairs)}.'
        ) from error
    if not isinstance(answer, pd.DataFrame) or not {'qid', 'docno', 'score'} <= set(answer.columns):
        raise ScorerError(f'{name} did not give the columns qid, docno and score. Give a reranker, which keeps them.')
    found = dict(
        zip(_keys(answer), pd.to_numeric(answer['score'], errors='coerce').astype(float).tolist(), strict=True)
    )
    for qid, docno in asked:
        if not np.isfinite(found.get((qid, docno), np.nan)):
            given = f'the score {found[qid, docno]}' if (qid, docno) in found else 'no score'
            raise ScorerError(
                f'{name} gave {given} for document {docno!r} and query {qid!r}. '
                'It must give a finite score for every document that it is asked about, such as 0 for an unjudged one.'
            )
    return [found[key] for key in asked]


def _keys(frame: pd.DataFrame) -> list[tuple[str, str]]:
    return list(zip(map(str, frame['qid'].tolist()), map(str, frame['docno'].tolist()), strict=True))


class ModelScorer(Stage):
    """Scores each document's ``text`` against the user's own query with a cross-encoder or a bi-encoder.

    It needs the ``neural`` extra. The model is loaded once by sentence-transformers, and is used with its own prompts
    and similarity function. A cross-encoder's scores are its logits.

    Args:
        model: a name on huggingface.co, such as ``'cross-encoder/ms-marco-MiniLM-L6-v2'``, or a folder.
        batch_size: how many texts the model reads at once. On a CPU, a small batch wastes less on padding.
    """

    def __init__(self, model: str | os.PathLike[str], *, batch_size: int = 8):
        self.model = os.fspath(model)
        self.batch_size = batch_size
        _load(self.model)

    def transform(self, inp: pd.DataFrame) -> pd.DataFrame:
        """The same rows, with the model's ``score`` and a new ``rank``."""
        pt.validate.result_frame(inp, extra_columns=['query', 'text'], context=self)
        check_count('batch_size', self.batch_size)
        queries = [without_surrogates(users_own_query(row)) for row in rows_as_dicts(inp)]
        texts = [without_surrogates(text) if isinstance(text, str) else '' for text in inp['text'].tolist()]
        scores = _load(self.model)(queries, texts, self.batch_size) if len(inp) else np.empty(0)
        return pt.model.add_ranks(inp.assign(score=scores.astype(float)))


@functools.lru_cache(maxsize=4)
def _load(name: str) -> ScorePairs:
    library = require('sentence_transformers', extra='neural', purpose="A model's name as a scorer")
    source = str(Path(name).expanduser()) if name.startswith('~') else name
    try:
        if not _is_cross_encoder(source):
            return functools.partial(_bi_encoder_scores, library.SentenceTransformer(source))
        model = library.CrossEncoder(source)
    except Exception as error:  # the hub, torch and each model's own code have errors of their own
        cause = str(error).strip().partition('\n')[0].rstrip('.')
        raise InputError(
            f'The model {name!r} could not be loaded: {cause:.200}. '
            "Give a folder, or a name on huggingface.co such as 'cross-encoder/ms-marco-MiniLM-L6-v2'."
        ) from error
    if model.num_labels > 2:
        raise InputError(f'The model {name!r} is a classifier with {model.num_labels} labels. Give a ranking model.')
    return functools.partial(_cross_encoder_scores, model)


def _is_cross_encoder(name: str) -> bool:
    """What the model's own files say. Loading it as the other kind would succeed, and rank at random."""
    from transformers.utils import cached_file

    def settings(file: str) -> dict[str, Any]:
        path = cached_file(name, file, _raise_exceptions_for_missing_entries=False)
        return {} if path is None else json.loads(Path(path).read_bytes())

    architectures = settings('config.json').get('architectures') or ()
    if any(architecture.endswith('ForSequenceClassification') for architecture in architectures):
        return True
    return settings('config_sentence_transformers.json').get('model_type') == 'CrossEncoder'


def _cut(texts: list[str], tokens: int | None) -> list[str]:
    return [text[: tokens and int(min(tokens, 1e6)) * _CHARACTERS_PER_TOKEN] for text in texts]


def _cross_encoder_scores(model: Any, queries: list[str], texts: list[str], batch_size: int) -> np.ndarray:
    pairs = list(zip(queries, _cut(texts, model.tokenizer.model_max_length), strict=True))
    logits = model.predict(pairs, batch_size=batch_size, show_progress_bar=False, activation_fn=lambda raw: raw)
    return logits if logits.ndim == 1 else logits[:, 1] - logits[:, 0]


def _bi_encoder_scores(model: Any, queries: list[str], texts: list[str], batch_size: int) -> np.ndarray:
    def encoded(encode: Callable[..., np.ndarray], strings: list[str]) -> np.ndarray:
        rows, distinct = pd.factorize(np.array(_cut(strings, model.max_seq_length), object))
        return encode(distinct.tolist(), batch_size=batch_size, show_progress_bar=False)[rows]

    return model.similarity_pairwise(
        encoded(model.encode_query, queries), encoded(model.encode_document, texts)
    ).numpy()
