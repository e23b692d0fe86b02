"""Coordinates for the sampler, chosen by the data, in which the posterior is close to a standard normal.

A walk is best centred where the counts pin it down and non-centred where they do not, and one series has directions of
both kinds. So each block is turned to the eigenvectors of the information that the data hold on it. Along each, given
the scales and the blocks before it, the linearised model is normal with precision `information + 1 / scale**2`, and
the sampler's coordinate is the standard score. The map is smooth and one to one, and its Jacobian is counted: a poor
approximation makes sampling slower, never wrong.
"""

from __future__ import annotations

import numpy as np

from epivane.inference.compiled.standardising import CONTEXT, LATENT, SCALE
from epivane.inference.density import Density
from epivane.inference.mode import Mode, Surface

# The slope of the softplus that maps a coordinate to a scale, where the softplus is 1.
_SOFTPLUS_SLOPE = 1 - 1 / np.e


class Coordinates:
    """`context` is what the C functions of `compiled.standardising` read."""

    def __init__(self, surface: Surface, mode: Mode, density: Density) -> None:
        groups = [np.flatnonzero(row) for row in surface.governed]
        groups.append(np.setdiff1d(surface.latent, np.flatnonzero(surface.governed.any(axis=0))))
        places = np.concatenate(groups)
        size = len(places)

        jacobian = mode.jacobian[:, np.searchsorted(surface.latent, places)]
        alpha = surface.dispersion(mode.point)
        _, score, weight = surface.counts_terms(alpha)(mode.log_mean)
        slope, prior = (x[places] for x in surface.priors.expansion(mode.point))
        information = (jacobian.T * weight) @ jacobian
        pull = score @ jacobian - information @ (slope / prior)
        from_noise = surface.noised * (alpha - surface.problem.joined("doubt")) * weight**2

        latents = np.zeros(size, LATENT)
        latents["place"], latents["centre"], latents["prior"] = places, mode.point[places] + slope / prior, 1
        basis, coupling, shares = np.zeros((size, size)), np.zeros((size, size)), np.zeros((size, len(surface.scales)))
        first = 0
        for scale, group in enumerate(groups):
            own, later = slice(first, last := first + len(group)), slice(last, size)
            # A move in this group, in units of its prior, with the move that the later groups make in answer.
            moves = np.zeros((size, len(group)))
            moves[own] = np.diag(prior[own] ** -0.5)
            moves[later] = -np.linalg.solve(
                information[later, later] + np.diag(prior[later]), information[later] @ moves
            )
            held = (np.sqrt(weight)[:, None] * jacobian @ moves, np.sqrt(prior[later])[:, None] * moves[later])
            amounts, vectors = np.linalg.eigh(sum(x.T @ x for x in held))
            moves, amounts = moves @ vectors, np.maximum(amounts, 1e-9)
            basis[own, own] = moves[own].T
            coupling[own, :first] = -moves.T @ information[:, :first]
            shares[own] = (from_noise @ (jacobian @ moves) ** 2 / amounts).T
            part = latents[own]
            part["first"], part["last"], part["scale"] = first, last, scale if scale < len(surface.scales) else -1
            part["pull"], part["information"] = pull @ moves, amounts
            first = last
        shares /= np.maximum(shares.sum(axis=1, keepdims=True) / 0.99, 1)

        scales = np.zeros(len(surface.scales), SCALE)
        scales["place"], scales["centre"] = surface.scales, mode.point[surface.scales]
        scales["slope"] = mode.spread / _SOFTPLUS_SLOPE
        self.size = surface.problem.size
        self._kept = density, scales, latents, basis, coupling, shares
        addresses = (table.ctypes.data for table in (scales, latents, basis, coupling, shares))
        self.context = np.array([(density.address, density.inputs.ctypes.data, len(scales), size, *addresses)], CONTEXT)
