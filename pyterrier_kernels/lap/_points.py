"""Matching each part of a query at a document's interest points: where the density of the query's terms peaks.

The density is one number for each position, so it is cheap to smooth. The code itself is smoothed only at the peaks.

Cutting long documents down to the passages in which a query's terms are densest, wherever those lie.

Matching at interest points uses only a document's strongest few peaks, so the rest of its words need not be smoothed.
"""

import math
from typing import NamedTuple

import numpy as np

from pyterrier_kernels._utils.compiling import compiled, compiled_when_hot
from pyterrier_kernels.base._candidates import Candidates, copy_ranges
from pyterrier_kernels.lap._matching import LEAD_REACH, LEAD_WORDS, Rule, shared_information
from pyterrier_kernels.lap._smoothing import Code

#: A token that stands for a word which was left out, and matches nothing.
GAP = -1
_WHOLE = 0  # the step at which a document is one point, and the window holds the count of each of its words
_TIE = 1e-9  # densities that differ by less than this share are equal, so that rounding does not decide

_CELL = 8  # words; the default scales divide it, so their grids fall on the same words as in the whole document
#: How far a passage extends on each side of its peak: three standard deviations at the largest default scale.
MARGIN = 3 * _CELL
_PASSAGES = 16  # twice the points that a level keeps, since the levels' peaks differ; 12 lost matches of long queries


class Marked(NamedTuple):
    """Documents laid end to end, with each word as the row of ``links`` that says what it adds to the query's terms."""

    rows: np.ndarray
    offsets: np.ndarray
    links: Code


def match_points(
    query: Code,
    documents: Marked,
    taps: np.ndarray,
    term_floors: np.ndarray,
    document_floors: np.ndarray,
    rule: Rule,
    most_points: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Each document's score at its ``most_points`` strongest peaks, and the position of the best of them.

    ``query`` is smoothed already. The background of a term in a document is the product of their floors.
    """
    (rows, offsets, links), size = documents, len(documents.offsets) - 1
    by_term, longest = transposed(query, len(term_floors)), int((offsets[1:] - offsets[:-1]).max())
    window = np.concatenate((taps[:0:-1], taps))
    areas = np.zeros(len(window) + 1)
    window.cumsum(out=areas[1:])
    priors = 1 + rule.lead * np.exp(np.arange(min(longest, LEAD_REACH) // rule.step + 1) * -rule.step / LEAD_WORDS)

    densities, bounds = np.zeros(len(rows) // rule.step + 2 * size + 1), np.zeros(size + 1, np.int64)
    by_row = _row_densities(links, by_term)
    _smooth_densities(rows, offsets, by_row, window, areas, rule.step, np.empty(longest), densities, bounds)
    peaks = strongest_peaks(densities, bounds, priors, most_points)
    return _match(by_term, len(query.indptr) - 1, documents, peaks, priors, window, term_floors, document_floors, rule)


def match_whole(
    query: Code, documents: Marked, counts: np.ndarray, term_floors: np.ndarray, document_floors: np.ndarray, rule: Rule
) -> np.ndarray:
    """Each document's score as a single point. Its words may come in any order, each with one of ``counts``."""
    by_term, peaks = transposed(query, len(term_floors)), np.zeros((len(document_floors), 2), np.int64)
    width, taps, rule = len(query.indptr) - 1, counts.astype(float), rule._replace(step=_WHOLE)
    return _match(by_term, width, documents, peaks, np.ones(1), taps, term_floors, document_floors, rule)[0]


def _match(
    by_term: Code,
    width: int,
    documents: Marked,
    peaks: np.ndarray,
    priors: np.ndarray,
    window: np.ndarray,
    term_floors: np.ndarray,
    document_floors: np.ndarray,
    rule: Rule,
) -> tuple[np.ndarray, np.ndarray]:
    best, centres = np.zeros((len(peaks), width)), np.zeros(len(peaks))
    sums = _Sums.of(len(documents.links.indptr) - 1, len(term_floors), width)
    _match_at_peaks(by_term, documents, peaks, priors, window, term_floors, document_floors, rule, sums, best, centres)
    return best.cumsum(axis=1)[:, -1] / width, centres


@compiled(error_model='numpy', fastmath={'reassoc', 'contract'})
def _smooth_densities(
    rows: np.ndarray,
    offsets: np.ndarray,
    by_row: np.ndarray,
    window: np.ndarray,
    areas: np.ndarray,
    step: int,
    by_word: np.ndarray,
    densities: np.ndarray,
    bounds: np.ndarray,
) -> None:
    """Write the mean density about every ``step``-th word. A zero at each of ``bounds`` parts the documents."""
    reach = len(window) // 2
    for document in range(len(offsets) - 1):
        start, length, size = offsets[document], offsets[document + 1] - offsets[document], bounds[document] + 1
        for position in range(length):
            by_word[position] = by_row[np.uint32(rows[np.uint64(start + position)])]
        for centre in range(0, length, step):
            low, high = max(0, centre - reach), min(length, centre + reach + 1)
            first, total = low - centre + reach, 0.0
            for offset in range(high - low):
                total += by_word[np.uint64(low + offset)] * window[np.uint64(first + offset)]
            # The only column of a text is always its peak, even if nothing matches there.
            densities[size] = total / (areas[first + high - low] - areas[first]) if length > step else 1.0
            size += 1
        bounds[document + 1] = size


def strongest_peaks(densities: np.ndarray, bounds: np.ndarray, priors: np.ndarray, count: int) -> np.ndarray:
    """For each document, the columns of its ``count`` strongest peaks, or -1 for want of more, and a spare cell."""
    peaks = np.full((len(bounds) - 1, count + 1), -1, np.int64)
    _strongest_peaks(densities, bounds, priors, np.empty(count + 1), peaks)
    return peaks


@compiled()
def _strongest_peaks(
    densities: np.ndarray, bounds: np.ndarray, priors: np.ndarray, strengths: np.ndarray, peaks: np.ndarray
) -> None:
    """Fill each document's row of ``peaks``, strongest first. A plateau peaks at its start."""
    room = len(strengths) - 1
    for document in range(len(bounds) - 1):
        count, floor, start = 0, 0.0, bounds[document]
        for column in range(bounds[document + 1] - start - 1):
            before, here = densities[np.uint64(start + column)], densities[np.uint64(start + column + 1)]
            strength, margin = here * priors[min(column, len(priors) - 1)], _TIE * here
            if (
                (strength > floor)
                & (here - margin > before)
                & (here + margin >= densities[np.uint64(start + column + 2)])
            ):
                rank = count
                while rank > 0 and strengths[rank - 1] < strength - margin:
                    peaks[document, rank], strengths[rank] = peaks[document, rank - 1], strengths[rank - 1]
                    rank -= 1
                peaks[document, rank], strengths[rank], count = column, strength, min(count + 1, room)
                floor = strengths[room - 1] if count == room else 0.0


class _Sums(NamedTuple):
    """Scratch space for one peak: sums that are zero between peaks, and lists of those that are in use."""

    by_row: np.ndarray
    rows: np.ndarray
    by_term: np.ndarray
    terms: np.ndarray
    by_part: np.ndarray

    @classmethod
    def of(cls, rows: int, terms: int, parts: int) -> '_Sums':
        return cls(
            np.zeros(rows),
            np.empty(rows + 1, np.uint32),
            np.zeros(terms),
            np.empty(terms + 1, np.uint32),
            np.zeros(parts),
        )


@compiled(error_model='numpy')
def _match_at_peaks(
    query: Code,
    documents: Marked,
    peaks: np.ndarray,
    priors: np.ndarray,
    window: np.ndarray,
    term_floors: np.ndarray,
    document_floors: np.ndarray,
    rule: Rule,
    sums: _Sums,
    best: np.ndarray,
    centres: np.ndarray,
) -> None:
    """Fill in each document's ``best`` match with each part of the query, which has a row for each term here."""
    (rows, offsets, links), reach = documents, len(window) // 2
    row_taps, met, column, touched, overlaps = sums
    for document in range(len(centres)):
        start, length, top = offsets[document], offsets[document + 1] - offsets[document], 0.0
        for rank in range(peaks.shape[1] - 1):
            peak = peaks[document, rank]
            if peak < 0:
                break
            centre = peak * rule.step
            low, high = max(0, centre - reach), min(length, centre + reach + 1)
            first, seen, size, area = low - centre + reach, 0, 0, 0.0
            if rule.step == _WHOLE:
                low, high, first = 0, length, start
            for offset in range(high - low):  # a word's taps are summed first, since a wide window repeats its words
                row = met[np.uint64(seen)] = np.uint32(rows[np.uint64(start + low + offset)])
                seen += row_taps[row] == 0
                row_taps[row] += window[np.uint64(first + offset)]
            for number in range(seen):
                row = met[number]
                tap, row_taps[row] = row_taps[row], 0.0
                area += tap
                for link in range(links.indptr[row], links.indptr[row + 1]):
                    term = touched[np.uint64(size)] = np.uint32(links.terms[link])
                    size += column[term] == 0
                    column[term] += tap * links.values[link]
            for number in range(size):
                term = touched[number]
                value, floor, column[term] = column[term] / area, document_floors[document] * term_floors[term], 0.0
                gain = math.log(1 + value / floor)
                for cell in range(query.indptr[term], query.indptr[term + 1]):
                    wanted, part = query.values[np.uint64(cell)], np.uint64(query.terms[np.uint64(cell)])
                    if rule.jensen_shannon:
                        overlaps[part] += shared_information(wanted, value + floor) - shared_information(wanted, floor)
                    else:
                        overlaps[part] += wanted * gain
            prior, total = priors[min(peak, len(priors) - 1)], 0.0
            for number in range(len(overlaps)):
                total += prior * overlaps[number]
                best[document, number], overlaps[number] = max(best[document, number], prior * overlaps[number]), 0.0
            if total > top or (total == top and centre < centres[document]):
                top, centres[document] = total, centre


def transposed(code: Code, num_terms: int) -> Code:
    """A row for each term, holding its positions."""
    return Code(*_transposed(*code, num_terms))


@compiled_when_hot()
def _transposed(
    indptr: np.ndarray, terms: np.ndarray, values: np.ndarray, num_terms: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    starts, positions, moved = np.zeros(num_terms + 2, np.int64), np.empty(len(terms), np.int64), np.empty(len(terms))
    for term in terms:
        starts[term + 2] += 1
    for term in range(num_terms):
        starts[term + 2] += starts[term + 1]
    for position in range(len(indptr) - 1):
        for cell in range(indptr[position], indptr[position + 1]):
            target = starts[terms[cell] + 1]
            positions[target], moved[target] = position, values[cell]
            starts[terms[cell] + 1] += 1
    return starts[:-1], positions, moved


@compiled_when_hot()
def _row_densities(links: Code, query: Code) -> np.ndarray:
    masses, densities = np.zeros(len(query.indptr) - 1), np.zeros(len(links.indptr) - 1)
    for term in range(len(masses)):
        for cell in range(query.indptr[term], query.indptr[term + 1]):
            masses[term] += query.values[cell]
    for row in range(len(densities)):
        for link in range(links.indptr[row], links.indptr[row + 1]):
            densities[row] += links.values[link] * masses[links.terms[link]]
    return densities


def mark(
    tokens: np.ndarray, offsets: np.ndarray, terms: np.ndarray, own: float, sources: Code, scratch: np.ndarray
) -> Marked:
    """Eq. 8 for a few ``terms`` only. Row ``t`` of ``sources`` says what each word adds to ``terms[t]``.

    The term itself adds ``own`` more. ``scratch`` has a zero for each word, and is left so.
    """
    indptr, words, numbers, values, count = _number_sources(terms, float(own), sources, scratch)
    rows = np.empty(len(tokens), np.int32)
    _look_up(tokens, scratch, rows)
    scratch[words] = 0
    return Marked(rows, offsets, transposed(Code(indptr, numbers, values), int(count)))


@compiled_when_hot()
def _look_up(tokens: np.ndarray, row_of: np.ndarray, rows: np.ndarray) -> None:
    for position in range(len(tokens)):
        rows[position] = 0 if tokens[position] == GAP else row_of[np.uint32(tokens[position])]


@compiled_when_hot()
def _number_sources(
    terms: np.ndarray, own: float, sources: Code, row_of: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, int]:
    """``sources`` with each term's own link added, and its words numbered in ``row_of``. Row 0 is for all others."""
    extra = int(own > 0)
    size = len(sources.terms) + len(terms) * extra
    words, numbers, values = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
    indptr, link, count = np.zeros(len(terms) + 1, np.int64), 0, 1
    for column in range(len(terms)):
        stop = sources.indptr[column + 1]
        for cell in range(sources.indptr[column], stop + extra):
            word = words[link] = sources.terms[cell] if cell < stop else terms[column]
            if row_of[word] == 0:
                row_of[word] = count
                count += 1
            numbers[link], values[link] = row_of[word], sources.values[cell] if cell < stop else own
            link += 1
        indptr[column + 1] = link
    return indptr, words, numbers, values, count


class Excerpts(NamedTuple):
    """Documents laid end to end, with a run of ``GAP`` wherever words are left out."""

    tokens: np.ndarray
    offsets: np.ndarray
    passage_starts: np.ndarray  # ascending positions among the tokens
    passage_origins: np.ndarray  # where each of those passages starts in its document

    def original_positions(self, positions: np.ndarray) -> np.ndarray:
        """A position in each document's excerpt, as a position in the whole document."""
        here = self.offsets[:-1] + positions
        passages = np.searchsorted(self.passage_starts, here, side='right') - 1
        return self.passage_origins[passages] + here - self.passage_starts[passages]


def excerpts(candidates: Candidates, terms: np.ndarray, weights: np.ndarray) -> Excerpts:
    """The whole of each short document, and of each long one its opening and its best passages for weighted terms."""
    source, source_starts, lengths = candidates.spans
    rows, terms = np.array(list(candidates.long_documents), np.int64), terms.astype(np.int64)
    bounds = np.concatenate([[0], np.cumsum(-(-lengths[rows] // _CELL) + 1)])
    densities = np.zeros(bounds[-1] + 1)
    for start, stop, document in zip(bounds, bounds[1:], candidates.long_documents.values(), strict=False):
        _add_density(document.terms, document.starts, document.positions, terms, weights, densities[start + 1 : stop])
    peaks = strongest_peaks(densities, bounds, np.ones(1), _PASSAGES)
    peaks[:, -1] = 0  # the opening, where a match counts for more
    peaks = np.sort(np.maximum(peaks, 0), axis=1)

    starts, stops = np.zeros((2, len(lengths), _PASSAGES + 1), np.int64)
    stops[:, 0] = lengths
    stops[rows] = np.minimum((peaks + 1) * _CELL + MARGIN, lengths[rows, None])
    starts[rows, 1:] = np.maximum(peaks[:, 1:] * _CELL - MARGIN, stops[rows, :-1])
    # Words that are far apart must not seem to be neighbours, nor a passage's last words to be the document's.
    gaps = np.zeros_like(starts)
    gaps[rows] = MARGIN * (np.column_stack([starts[rows, 1:], lengths[rows]]) > stops[rows])
    sizes = (stops - starts).ravel()
    targets = np.concatenate([[0], np.cumsum(sizes + gaps.ravel())])
    tokens = np.full(targets[-1], GAP, np.int32)
    copy_ranges(source, (source_starts[:, None] + starts).ravel(), sizes, targets, tokens)
    return Excerpts(tokens, targets[:: _PASSAGES + 1].copy(), targets[:-1], starts.ravel())


@compiled_when_hot()
def _add_density(
    terms: np.ndarray,
    starts: np.ndarray,
    positions: np.ndarray,
    wanted: np.ndarray,
    weights: np.ndarray,
    cells: np.ndarray,
) -> None:
    """Share the weight of each occurrence between the two cells whose first words it lies between."""
    for number in range(len(wanted)):
        low, high = 0, len(terms) - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if terms[middle] < wanted[number] else (low, middle)
        if terms[low] == wanted[number]:
            for entry in range(starts[low], starts[low + 1]):
                cell, later = positions[entry] // _CELL, positions[entry] % _CELL / _CELL
                cells[cell] += weights[number] * (1 - later)
                cells[min(cell + 1, len(cells) - 1)] += weights[number] * later
