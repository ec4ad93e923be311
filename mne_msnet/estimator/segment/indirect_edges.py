"""Tell direct edges and links from those that a third node explains.

A node is a noisy measurement of its rhythm. Regressing on a common driver, or on the
middle of a chain, therefore removes only a part of what it explains: its reliability.
With enough trials the remainder would pass for an edge. So what the other sources take
from a source is divided by the lowest reliability to expect. This is Spearman's
correction for attenuation.
"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..detect.findings import Findings
from ..detect.loops import count_blocks
from ..detect.products import TrialProducts
from ..segments import Segments

# Empirical: at least this share of a source's variance is taken to be its rhythm.
_RELIABILITY = 0.5


class UniqueParts(NamedTuple):
    """What each source adds to the others, each of shape (n_sources,)."""

    explained: np.ndarray  # the sum of squares that only it explains, over the residual
    direct: np.ndarray  # the part of that which is left after the correction, 0 to 1


def unique_parts(gram: np.ndarray, lags: int) -> UniqueParts:
    """Regress the last column of a Gram matrix on the others, ``lags`` per source."""
    cross = gram[:-1, -1]
    sources = np.arange((len(gram) - 1) // lags)
    inverse = np.linalg.inv(gram[:-1, :-1])
    coef = inverse @ cross
    rss = max(gram[-1, -1] - cross @ coef, 1e-10 * gram[-1, -1])
    blocks = inverse.reshape(len(sources), lags, len(sources), lags)[
        sources, :, sources
    ]
    coef = coef.reshape(-1, lags, 1)
    unique = np.sum(coef * np.linalg.solve(blocks, coef), axis=(1, 2)).clip(1e-300)
    taken = np.sum(coef * cross.reshape(coef.shape), axis=(1, 2)) / unique - 1
    left = 1 - taken * (1 / _RELIABILITY - 1)
    return UniqueParts(unique / rss, np.clip(left, 0, 1) ** 2)


def direct_links(products: TrialProducts, links: Findings, edges: Segments) -> Findings:
    """Keep the links of waveforms that no third node explains.

    Two targets of one driver are coupled with a lag, and so are the ends of a chain. A
    link has no target to regress, so it is judged by the imaginary part of its partial
    coherency. The third node must have an edge or a link with one of its ends. It must
    also cohere more with both than they do with each other, as a driver or the middle
    of a chain does.
    """
    coupled = np.zeros((products.n_nodes,) * 2, bool)
    for found in (links, edges):
        coupled[found.source, found.target] = coupled[found.target, found.source] = True
    spectra_of = cache(partial(_unit_spectra, products))
    keep = np.ones(len(links), bool)
    for rows in links.pair_indices():
        link = links[rows[np.argmin(links.p_value[rows])]]
        ends = np.array([link.source, link.target])
        thirds = np.setdiff1d(np.flatnonzero(coupled[ends].any(axis=0)), ends)
        start, stop = int(link.start), int(link.stop)
        design, (block,) = products.design[stop - start], products.blocks(ends[None])
        n_blocks = count_blocks(stop - start, products.n_units, design, block)
        spectra = np.array(
            [spectra_of(start, stop, n_blocks, node) for node in (*ends, *thirds)]
        )
        with_u, with_v = np.einsum("ukf,vkf->uvf", spectra[:2], spectra.conj())
        size_u, size_v = np.abs(with_u).sum(axis=1), np.abs(with_v).sum(axis=1)
        closer = np.minimum(size_u, size_v)[2:] > size_u[1]
        through_third = (with_u * with_v.conj())[2:][closer]
        left = np.linalg.norm((with_u[1] - through_third).imag, axis=1)
        keep[rows] = np.all(left > (1 - _RELIABILITY) * np.linalg.norm(with_u[1].imag))
    return links[keep]


def _unit_spectra(
    products: TrialProducts, start: int, stop: int, n_blocks: int, node: int
) -> np.ndarray:
    """Return the band's spectrum in each trial, or in each of its blocks of time.

    The shape is (n_units, n_frequencies), and each frequency has the norm 1.
    """
    series, size = products.series, (stop - start) // n_blocks
    signal = series.present(series.for_leads[:, node : node + 1], products.lags)
    units = signal[..., start : start + n_blocks * size].reshape(-1, size)
    in_band = np.abs(fft.rfftfreq(max(size, 4)) - 1 / 4) <= 1 / 8
    spectra = fft.rfft(units, max(size, 4))[:, in_band]
    return spectra / (np.linalg.norm(spectra, axis=0) + 1e-30)
