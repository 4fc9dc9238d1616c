"""LaP with cross-validated weights against the Dirichlet-smoothed unigram model. The paper's margin is 12%.

Both rank the same candidates, BM25's best 1,000, and neither sees BM25's score. Five folds choose LaP's weights and,
for the tuned baseline, the prior.

python -m experiments.lap.unigram irds:vaswani irds:cranfield
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from experiments.lap.retrieval import PAPER_DATASET, margins_by_query
from experiments.support import study
from experiments.support.runs import Runs
from pyterrier_kernels import LaP
from pyterrier_kernels.base import Documents, Query, Reranker
from pyterrier_kernels.evaluation import Testbed, per_query
from pyterrier_kernels.lap._weights import margin_weights

PRIORS = (50, 100, 200, 500, 1000, 2000)
USUAL_PRIORS = (1000, 2000)
FOLDS = 5


class QueryLikelihood(Reranker):
    """The unigram model with Dirichlet smoothing, as a feature for each of ``PRIORS``."""

    def _feature_count(self) -> int:
        return len(PRIORS)

    def score(self, query: Query, docs: Documents) -> np.ndarray:
        return self._features(query, docs)[:, -1]

    def _features(self, query: Query, docs: Documents) -> np.ndarray:
        corpus = docs._candidates.corpus
        terms, weights = query._parsed.known()
        counts = docs._candidates.counts_of(terms)
        background = corpus.collection_frequency[terms] / corpus.num_tokens
        lengths = docs.lengths[:, None]
        return np.column_stack([np.log((counts + mu * background) / (lengths + mu)) @ weights for mu in PRIORS])


def feature_table(run: pd.DataFrame, names: Sequence[object]) -> pd.DataFrame:
    return pd.DataFrame(np.stack(run['features']), pd.MultiIndex.from_frame(run[['qid', 'docno']]), names)


def as_run(scores: pd.Series) -> pd.DataFrame:
    run = scores.rename('score').reset_index().sort_values(['qid', 'score'], ascending=[True, False])
    return run.assign(rank=run.groupby('qid').cumcount())


def cross_validated_lap(testbed: Testbed, candidates: pd.DataFrame, folds: pd.Series) -> pd.DataFrame:
    lap = LaP(testbed.index, first_stage=False, features=True, depth=None)
    scores = feature_table(lap(candidates), lap.levels)
    margins = margins_by_query(scores, testbed.qrels)
    weights = np.array(
        [margin_weights(margins[folds[margins.index] != fold].sum().to_numpy()) for fold in range(FOLDS)]
    )
    return as_run((scores * weights[folds[scores.index.get_level_values('qid')]]).sum(axis=1))


def mean_precisions(runs: Runs, seed: int) -> dict[str, float]:
    testbed = runs.testbed
    qids = testbed.topics['qid']
    candidates = testbed.bm25(testbed.topics)
    folds = pd.Series(np.random.default_rng(seed).permutation(len(qids)) % FOLDS, qids)

    def precisions(run: pd.DataFrame) -> pd.Series:
        return per_query(run, testbed.qrels, ['MAP'])['MAP']

    likelihoods = feature_table(QueryLikelihood(testbed.index, depth=None)(candidates), PRIORS)
    unigram = pd.DataFrame({mu: precisions(likelihoods[mu].rename('score').reset_index()) for mu in PRIORS})
    chosen = [unigram[folds[unigram.index] != fold].mean().idxmax() for fold in range(FOLDS)]
    lap = runs.get('LaP, cross-validated', lambda _: cross_validated_lap(testbed, candidates, folds), seed=seed)
    return {
        'LaP': precisions(lap).mean(),
        **{f'μ = {mu}': unigram[mu].mean() for mu in USUAL_PRIORS},
        'μ tuned': np.mean([unigram.loc[qid, chosen[folds[qid]]] for qid in unigram.index]),
    }


def main(arguments: Sequence[str] | None = None) -> None:
    parser = study.retrieval_parser(__doc__, [PAPER_DATASET])
    parser.add_argument('--seed', type=int, default=0)
    options = parser.parse_args(arguments)
    precisions = {study.short_name(runs): mean_precisions(runs, options.seed) for runs in study.all_runs(options)}
    table = pd.DataFrame(precisions).rename_axis('MAP')
    gains = (100 * (table.loc['LaP'] / table.drop('LaP') - 1)).rename_axis("LaP's gain in % over")
    gains['Mean'] = gains.mean(axis=1)
    print(f'{study.markdown(table)}\n\n{study.markdown(gains, default="+.1f")}')
    if PAPER_DATASET not in precisions:
        print("\nNot run on the paper's corpus, OHSUMED, where the paper's gain is +12.2.")
    study.write_json(options, {'MAP': table.to_dict('index'), 'gains': gains.to_dict('index')})


if __name__ == '__main__':
    study.run_script(main)
