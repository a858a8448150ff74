"""Compiled loops over the edges of faces. Sorting does the same work in NumPy, at five to ten times the cost."""

import numpy as np

from vemtrim.support.arrays import Floats, Ints
from vemtrim.support.jit import kernel

# For Fibonacci hashing: 2⁶⁴ over the golden ratio.
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@kernel
def cancel_edges(face: Ints, edges: Ints, order: Ints) -> tuple[Ints, Ints]:
    """The edges that are left of each face, by their lower and then their higher point. `order` sorts by face."""
    count = len(order)
    faces, left, keys = np.empty(count, np.int64), np.empty((count, 2), np.int64), np.empty(count, np.int64)
    start = kept = 0
    while start < count:
        own, size = face[order[start]], 0
        while start + size < count and face[order[start + size]] == own:
            a, b = edges[order[start + size], 0], edges[order[start + size], 1]
            keys[size] = (min(a, b) << 32) + (max(a, b) << 1) + (a < b)
            size += 1
        # Shell's sort, which is an insertion sort for the few edges of most faces.
        gap = size
        while gap > 1:
            gap = gap // 4 | 1
            for end in range(gap, size):
                key, place = keys[end], end
                while place >= gap and keys[place - gap] > key:
                    keys[place] = keys[place - gap]
                    place -= gap
                keys[place] = key
        net = 0
        for place in range(size):
            net += 2 * (keys[place] & 1) - 1
            if place + 1 == size or keys[place + 1] >> 1 != keys[place] >> 1:
                low, high = keys[place] >> 32, (keys[place] & 0xFFFFFFFF) >> 1
                for _ in range(abs(net) if low != high else 0):
                    faces[kept] = own
                    left[kept, 0], left[kept, 1] = (low, high) if net > 0 else (high, low)
                    kept += 1
                net = 0
        start += size
    return faces[:kept], left[:kept]


@kernel
def link_within_groups(root: Ints, item: Ints, key: Ints, group: Ints, ends: Ints, table: Ints) -> Ints:
    """Turn `root`, which is 0, 1, …, into the components of the items, where entries of one group and key are linked.

    `ends` is where each group starts if they are sorted, and `table` has room for four times the largest.
    """
    # A counting sort by group, so that each group's hash table stays in the cache.
    order = np.empty(len(item), np.int64)
    for entry, own in enumerate(group):
        order[ends[own]] = entry
        ends[own] += 1
    start = 0
    for end in ends[:-1]:
        size, shift = 2, 63
        while size < 2 * (end - start):
            size, shift = 2 * size, shift - 1
        for place in range(size):
            table[place] = -1
        for entry in order[start:end]:
            slot = np.int64(np.uint64(key[entry]) * _GOLDEN >> np.uint64(shift))
            while table[slot] >= 0 and key[table[slot]] != key[entry]:
                slot = (slot + 1) & (size - 1)
            if table[slot] < 0:
                table[slot] = entry
                continue
            a, b = item[entry], item[table[slot]]
            while root[a] != a:
                root[a] = root[root[a]]
                a = root[a]
            while root[b] != b:
                root[b] = root[root[b]]
                b = root[b]
            root[max(a, b)] = min(a, b)
        start = end
    number = 0
    for own in range(len(root)):
        root[own], number = (number, number + 1) if root[own] == own else (root[root[own]], number)
    return root


@kernel
def area_vectors(points: Floats, offsets: Ints, edges: Ints) -> Floats:
    """As `Faces.area_vectors`."""
    vectors = np.empty((len(offsets) - 1, 3))
    for face in range(len(vectors)):
        apex, x, y, z = edges[offsets[face], 0], 0.0, 0.0, 0.0
        for row in range(offsets[face] + 1, offsets[face + 1]):
            a, b = edges[row, 0], edges[row, 1]
            u = points[a, 0] - points[apex, 0], points[a, 1] - points[apex, 1], points[a, 2] - points[apex, 2]
            v = points[b, 0] - points[apex, 0], points[b, 1] - points[apex, 1], points[b, 2] - points[apex, 2]
            x, y, z = x + (u[1] * v[2] - u[2] * v[1]), y + (u[2] * v[0] - u[0] * v[2]), z + (u[0] * v[1] - u[1] * v[0])
        vectors[face, 0], vectors[face, 1], vectors[face, 2] = x / 2, y / 2, z / 2
    return vectors
