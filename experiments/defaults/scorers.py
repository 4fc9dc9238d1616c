"""Neural scorers for experiments, and the usual ways to spend a budget on one."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyterrier as pt

import pyterrier_kernels as ptk
from pyterrier_kernels.evaluation import Testbed
from pyterrier_kernels.evaluation._systems import above_bm25, with_text

_GAR_BATCH = 16  # its default


def cached_model(name: str, folder: Path, *, bfloat16: bool = False) -> pt.Transformer:
    """A model whose scores are kept in a folder, so that systems share them and a run can be resumed."""
    from pyterrier_caching import ScorerCache

    return ScorerCache(str(folder), _in_bfloat16(name) if bfloat16 else ptk.ModelScorer(name))


def _in_bfloat16(name: str) -> pt.Transformer:
    """A cross-encoder that is over twice as quick on a CPU with such instructions. Its last layer keeps its digits."""
    import torch
    from sentence_transformers import CrossEncoder

    model = CrossEncoder(name).to(torch.bfloat16)
    model.model.classifier.float().register_forward_pre_hook(lambda _, inputs: (inputs[0].float(),))

    def score(batch: pd.DataFrame) -> np.ndarray:
        pairs = list(zip(batch['query'], batch['text'], strict=True))
        return model.predict(pairs, batch_size=8, show_progress_bar=False).astype(float)

    return pt.apply.doc_score(score, batch_size=256)


def random_scorer() -> pt.Transformer:
    """Scores that say nothing."""
    draws = np.random.default_rng(0)
    return pt.apply.generic(lambda pairs: pairs.assign(score=draws.normal(size=len(pairs))))


def adaptive(bed: Testbed, scorer: pt.Transformer, graph: Any, budget: int) -> pt.Transformer:
    """GAR (MacAvaney, Tonellotto and Macdonald, CIKM 2022), and then the rest of BM25's. Half its batches explore."""
    from pyterrier_adaptive import GAR

    batch = min(_GAR_BATCH, budget // 2)
    return above_bm25(bed, bed.bm25 >> GAR(with_text(bed, scorer), graph, num_results=budget, batch_size=batch))
