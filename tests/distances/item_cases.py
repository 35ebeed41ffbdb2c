"""Texts and series with ties and copies, and their distances as the textbooks define them."""

import math
from itertools import combinations

import numpy as np

TEXT_METRICS = ["levenshtein", "normalized-levenshtein", "jaro-winkler", "trigram"]


def texts(random, count, letters="abcé 𝒳", longest=12):
    """Each text after the first few is an earlier one with up to three edits."""
    found = ["".join(random.choice(list(letters), random.integers(longest + 1))) for _ in range(9)]
    while len(found) < count:
        text = found[random.integers(len(found))]
        for _ in range(random.integers(4)):
            at = random.integers(len(text) + 1)
            new = random.choice([*letters, "", ""])
            text = text[:at] + new + text[at + random.integers(2) :]
        found.append(str(text))
    return found[:count]


def series(random, count, shortest=1, longest=14):
    """Whole numbers make ties, and every seventh is a copy."""
    found = [
        random.integers(-3, 4, random.integers(shortest, longest + 1)) / 2 for _ in range(count)
    ]
    return [found[at - 3] if at % 7 == 6 else found[at] for at in range(count)]


def levenshtein(one, other):
    row = list(range(len(other) + 1))
    for down, letter in enumerate(one, 1):
        above, row = row, [down]
        for at, across in enumerate(other):
            row.append(min(above[at] + (letter != across), above[at + 1] + 1, row[at] + 1))
    return row[-1]


def jaro_winkler(one, other):
    if one == other:
        return 0.0
    reach, taken, matched = max(max(len(one), len(other)) // 2 - 1, 0), set(), []
    for at, letter in enumerate(one):
        for place in range(max(at - reach, 0), min(at + reach + 1, len(other))):
            if place not in taken and other[place] == letter:
                taken.add(place)
                matched.append(letter)
                break
    if not (count := len(matched)):
        return 1.0
    swaps = sum(a != other[place] for a, place in zip(matched, sorted(taken), strict=True)) // 2
    jaro = (count / len(one) + count / len(other) + (count - swaps) / count) / 3
    prefix = next(size for size in (4, 3, 2, 1, 0) if one[:size] == other[:size])
    return 1 - (jaro + 0.1 * prefix * (1 - jaro) * (jaro > 0.7))


def warped(one, other, window=math.inf):
    sums = {(-1, -1): 0.0}
    for i, value in enumerate(one):
        for j, across in enumerate(other):
            if (
                -window - max(len(one) - len(other), 0)
                <= j - i
                <= window + max(len(other) - len(one), 0)
            ):
                before = [(i - 1, j), (i, j - 1), (i - 1, j - 1)]
                sums[i, j] = (value - across) ** 2 + min(sums.get(at, math.inf) for at in before)
    return math.sqrt(sums[len(one) - 1, len(other) - 1])


def condensed(items, metric, **parameters):
    if metric == "trigram":
        from sklearn.feature_extraction.text import TfidfVectorizer

        named = [text if text.strip() else "_" for text in items]
        rows = (
            TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 3)).fit_transform(named).toarray()
        )
        return np.array([((one - other) ** 2).sum() / 2 for one, other in combinations(rows, 2)])
    distance = {
        "levenshtein": levenshtein,
        "normalized-levenshtein": lambda a, b: levenshtein(a, b) / max(len(a), len(b), 1),
        "jaro-winkler": jaro_winkler,
        "dtw": warped,
    }[metric]
    return np.array([distance(*pair, **parameters) for pair in combinations(items, 2)], float)
