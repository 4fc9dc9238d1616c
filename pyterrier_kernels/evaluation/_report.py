"""A comparison as one self-contained web page."""

import base64
import io
import math
import os
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from pyterrier_kernels._utils.shards import progress
from pyterrier_kernels._utils.storage import save_text
from pyterrier_kernels._utils.version import __version__
from pyterrier_kernels.base._expander import Expander
from pyterrier_kernels.evaluation._comparison import Comparison
from pyterrier_kernels.evaluation._measures import risk_reward_curve
from pyterrier_kernels.evaluation._systems import standard_expanders
from pyterrier_kernels.evaluation._testbed import Testbed
from pyterrier_kernels.plots._axes import literal, pyplot
from pyterrier_kernels.plots._risk import plot_query_changes, plot_risk_reward

_ALPHAS = (0, 0.2, 0.4, 0.6, 0.8, 1)
_EXAMPLES = 3
_TERMS_SHOWN = 14
_DOCUMENT_CHARACTERS = 260


def write_report(comparison: Comparison, path: str | os.PathLike[str]) -> None:
    """Write the table, risk-reward curves, each query's change, and the expansions that helped and hurt most."""
    pyplot()  # if the extra is missing, say so before the runs that the curves need
    testbed = comparison.testbed
    baseline = testbed.bm25(testbed.topics)
    of_queries, of_results = standard_expanders(testbed)
    expanders = {name: (expander, baseline) for name, expander in of_results.items()}
    expanders |= {name: (expander, testbed.topics) for name, expander in of_queries.items()}
    curves = {
        name: risk_reward_curve(expander, inp, testbed.bm25, baseline, testbed.qrels, alphas=_ALPHAS)
        for name, (expander, inp) in progress(expanders.items(), 'Risk-reward curves')
    }
    precision = comparison.average_precision
    changes = precision.iloc[:, 1:].sub(precision.iloc[:, 0], axis=0)
    examples = {
        name: _examples(testbed, expander, inp, precision.iloc[:, 0], changes[name])
        for name, (expander, inp) in expanders.items()
        if name in changes and isinstance(expander, Expander)
    }
    source = resources.files(__package__).joinpath('report.html.jinja').read_text('utf-8')
    page = (
        jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        .from_string(source)
        .render(
            comparison=comparison,
            table=comparison.formatted(),
            curves=_image(plot_risk_reward(curves).figure),
            changes=_image(_changes_figure(changes)) if changes.shape[1] else None,
            examples=examples,
            version=__version__,
        )
    )
    save_text(Path(path), page)


def _image(figure: Any) -> str:
    svg = io.BytesIO()
    figure.savefig(svg, format='svg', metadata=dict.fromkeys(['Creator', 'Date', 'Format', 'Type']))
    pyplot().close(figure)
    return f'data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}'


def _changes_figure(changes: pd.DataFrame) -> Any:
    rows = math.ceil(changes.shape[1] / 4)
    figure, axes = pyplot().subplots(
        rows, 4, figsize=(11, 2.4 * rows), sharey=True, squeeze=False, layout='constrained'
    )
    for ax, (name, change) in zip(axes.flat, changes.items(), strict=False):
        plot_query_changes(change, ax=ax).set_title(literal(name), size=10)
        ax.label_outer()
    for ax in axes.flat[changes.shape[1] :]:
        ax.set_axis_off()
    return figure


def _examples(
    testbed: Testbed, expander: Expander, inp: pd.DataFrame, before: pd.Series, change: pd.Series
) -> dict[str, list[dict[str, Any]]]:
    corpus, queries = testbed.index.corpus(), testbed.collection.topics.set_index('qid')['query']

    def describe(qid: str) -> dict[str, Any]:
        rows = inp[inp['qid'] == qid]
        terms = expander.explain(rows)
        docnos = testbed.bm25.transform(expander.transform(rows)).sort_values('rank')['docno'].tolist()[:1]
        text = ' '.join(' '.join(corpus.texts(corpus.docids(docnos))).split()) if docnos else ''
        judged = testbed.qrels[(testbed.qrels['qid'] == qid) & (testbed.qrels['label'] > 0)]
        return {
            'qid': qid,
            'query': queries[qid],
            'before': before[qid],
            'after': before[qid] + change[qid],
            'terms': terms[terms['original_weight'] == 0].head(_TERMS_SHOWN).to_dict('records'),
            'docno': ''.join(docnos),
            'relevant': judged['docno'].isin(docnos).any(),
            'text': text[:_DOCUMENT_CHARACTERS] + '…' * (len(text) > _DOCUMENT_CHARACTERS),
        }

    helped, hurt = change[change > 0].nlargest(_EXAMPLES), change[change < 0].nsmallest(_EXAMPLES)
    return {'Most helped': list(map(describe, helped.index)), 'Most hurt': list(map(describe, hurt.index))}
