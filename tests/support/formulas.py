"""The objectives from their definitions, on plain records, sharing no code with the product."""

import itertools
import math
from collections import Counter

import numpy as np


def keywords_value(records, smoothing=1.0):
    scores = Counter()
    for record in records:
        words = set(record["keywords"])
        for word in words:
            scores[word] += (record["weight"] + smoothing) / len(words)
    return sum(map(math.sqrt, scores.values()))


def logdet_value(records, alpha=10.0, bandwidth=1.0, kernel="exponential"):
    if not records:
        return 0.0
    vectors = np.array([record["vector"] for record in records])
    distances = np.linalg.norm(vectors[:, None] - vectors[None], axis=2) / bandwidth
    units = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
    similarities = {
        "exponential": np.exp(-distances),
        "rbf": np.exp(-(distances**2) / 2),
        "cosine": units @ units.T,
    }[kernel]
    return np.linalg.slogdet(np.eye(len(records)) + alpha * similarities)[1]


def value_of(records, name, **options):
    return {"keywords": keywords_value, "logdet": logdet_value}[name](list(records), **options)


def optimum(records, k, name, **options):
    """Brute force. The objectives are monotone, so only the largest subsets matter."""
    subsets = itertools.combinations(records, min(k, len(records)))
    return max(value_of(subset, name, **options) for subset in subsets)


def greedy_value(records, k, name, **options):
    chosen, left = [], list(records)
    while left and len(chosen) < k:
        chosen.append(max(left, key=lambda record: value_of([*chosen, record], name, **options)))
        left.remove(chosen[-1])
    return value_of(chosen, name, **options)


def similarity_matrix(items, points, kernel):
    """A row for each item and a column for each point, at bandwidth 1."""
    if kernel == "cosine":
        lengths = np.outer(np.linalg.norm(items, axis=1), np.linalg.norm(points, axis=1))
        return np.maximum(items @ points.T, 0) / np.maximum(lengths, 1e-300)
    return np.exp(-np.linalg.norm(items[:, None] - points[None], axis=2))


def facility_value(to_points, rows):
    return to_points[list(rows)].max(axis=0, initial=0).sum()


def saturated_value(to_points, rows, caps):
    return np.minimum(to_points[list(rows)].sum(axis=0), caps).sum()


def graph_cut_value(to_points, rows, among_items, redundancy):
    rows = list(rows)
    return to_points[rows].sum() - redundancy * among_items[rows][:, rows].sum()
