"""The frequency bands of variables, as each origin sees them."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from freqcast.core.data.arrays import Floats
from freqcast.core.estimation.variables import LatestBlock, Variables, trailing
from freqcast.core.filters import modwt
from freqcast.core.filters.bands import BandMethod, split


class Band(Variables):
    """One band of `source`, whose edges are computed together with those of its sibling bands."""

    def __init__(
        self, source: Variables, index: int, levels: int, settled: Floats, edges: LatestBlock[list[Floats]]
    ) -> None:
        level = source.level if index == levels else np.zeros(len(source))
        super().__init__(source.names, settled, level, source.first)
        self.ready = max(source.ready, source.first + 2**levels - 1)
        self.magnitude = source.magnitude
        self._index = index
        self._edges = edges

    def edge(self, origins: range) -> Floats:
        edges, columns = self._edges.covering(origins)
        return edges[self._index][:, :, columns]


def bands_of(source: Variables, method: BandMethod, levels: int, filter_name: str) -> Sequence[Variables]:
    """The bands D1..DJ and SJ of V variables, each as the origins see it."""
    length = source.settled.shape[1]
    refilter = partial(_refiltered, source, method, levels, filter_name)
    if source.reach == 0 and method == "modwt" and modwt.reach(filter_name, levels) <= length - source.first:
        cascade = _Cascade(source, levels, filter_name)
        settled, edges, reaches = cascade.settled_bands(), LatestBlock(cascade.edges), cascade.reaches
    elif source.reach == 0 and method == "one_sided" and source.first < length:
        values = np.nan_to_num(split(source.settled[:, source.first :].T, method, levels, filter_name))
        settled = list(np.pad(values, [(0, 0), (source.first, 0), (0, 0)]).transpose(0, 2, 1).copy())
        edges, reaches = LatestBlock(refilter), [0] * (levels + 1)
    else:
        settled = [np.zeros_like(source.settled)] * (levels + 1)
        edges, reaches = LatestBlock(refilter), [length] * (levels + 1)
    bands = [Band(source, index, levels, values, edges) for index, values in enumerate(settled)]
    for index, band in enumerate(bands):
        band.reach = reaches[index]
        if method == "one_sided":
            band.first += 2 ** min(index + 1, levels) - 1
    return bands


def _refiltered(source: Variables, method: BandMethod, levels: int, filter_name: str, origins: range) -> list[Floats]:
    """The plain path: filter all that each origin knows."""
    edges = np.zeros((levels + 1, origins.stop, len(source), len(origins)))
    versions = source.tail(origins, 0, origins.stop)
    for column, origin in enumerate(origins):
        count = origin + 1 - source.first
        if count >= 2**levels:
            edges[:, :count, :, column] = split(versions[:count, :, column][::-1], method, levels, filter_name)[:, ::-1]
    return list(edges)


class _Cascade:
    """The fast path of the MODWT.

    Each smooth of a mirrored series is itself mirrored. So the edge of a level follows from the edge of
    the level before, its mirror image, and a few settled values: work in proportion to the reach.
    """

    def __init__(self, source: Variables, levels: int, filter_name: str) -> None:
        self._source = source
        self._levels = levels
        self._filter = filter_name
        self.reaches = [modwt.reach(filter_name, min(j, levels)) for j in range(1, levels + 2)]
        # Edges near the start run into the mirror image of the first values.
        self._padding = 2 * self.reaches[-1]
        self._smooths = [
            np.ascontiguousarray(modwt.reflected(smooth, self._padding + source.first, 0).T)
            for smooth in modwt.smooths(source.settled[:, source.first :].T, levels, filter_name)
        ]

    def settled_bands(self) -> list[Floats]:
        smooths = [smooth[:, self._padding :] for smooth in self._smooths]
        return [smooths[j] - smooths[j + 1] for j in range(self._levels)] + [smooths[-1].copy()]

    def edges(self, origins: range) -> list[Floats]:
        bands = []
        smooth = np.empty((0, len(self._source), len(origins)))
        for level in range(1, self._levels + 1):
            margin, known = modwt.step_reach(self._filter, level), len(smooth)
            extended = np.empty((known + 3 * margin, *smooth.shape[1:]))
            extended[margin : margin + known] = smooth
            newest_settled = self._padding + origins.start - known
            extended[margin + known :] = trailing(self._smooths[level - 1], newest_settled, len(origins), 2 * margin)
            extended[:margin] = extended[margin : 2 * margin][::-1]
            smooth = modwt.smooth_once(extended, self._filter, level)
            detail = extended[margin : margin + len(smooth)]
            detail -= smooth
            bands.append(detail)
        bands.append(smooth)
        self._refilter_short_samples(bands, origins)
        return bands

    def _refilter_short_samples(self, bands: list[Floats], origins: range) -> None:
        """A filter longer than the sample sees it mirrored more than once, which the cascade does not."""
        first = self._source.first
        short = range(max(origins.start, first + 2**self._levels - 1), min(origins.stop, first + self.reaches[-1] - 1))
        if short:
            plain = _refiltered(self._source, "modwt", self._levels, self._filter, short)
            for band, values in zip(bands, plain, strict=True):
                depth = min(len(band), len(values))
                band[:depth, :, short.start - origins.start : short.stop - origins.start] = values[:depth]
