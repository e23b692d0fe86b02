"""A quadratic shear that straightens the curved valley of a posterior.

Counts fix an epidemic's growth far better than the rates behind it, and growth is not linear in their logs. So a move
along a loosely known direction needs a second-order move along the tightly known ones. The shear adds that move. Each
direction is shifted by products of directions before it, so volume is kept and the Jacobian's determinant is 1.
"""

from __future__ import annotations

import numpy as np

from epivane.inference.mode import Mode, Surface

_EXAMINED, _KEPT = 30, 10
_REACH = 1.5


def fit_shear(surface: Surface, mode: Mode, linear: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal directions, and the shift for each product of two of them, in the order of `np.tril_indices`.

    The columns of `linear` are the latent unknowns' moves for each coordinate, in which the posterior is standard.
    """
    weight = surface.counts_terms(surface.dispersion(mode.point))(mode.log_mean)[2]
    response = mode.jacobian @ linear
    loosest = np.linalg.eigh((response.T * weight) @ response)[1][:, :_EXAMINED].T
    first, second = np.tril_indices(len(loosest))
    moves = _REACH * (loosest[first] + loosest[second]) / np.where(first == second, 2, np.sqrt(2))[:, None] @ linear.T
    start = np.tile(mode.point, (len(moves), 1))
    with np.errstate(all="ignore"):
        bends = sum(surface.log_means(surface.moved(start, x)) - mode.log_mean for x in (moves, -moves)) / _REACH**2
    answers = -np.nan_to_num(bends, posinf=0, neginf=0) * weight @ response
    own = answers[first == second]
    hessian = np.empty((len(loosest), len(loosest), len(linear)))
    mixed = answers - (first != second)[:, None] * (own[first] + own[second]) / 2
    hessian[first, second] = hessian[second, first] = mixed

    turn = np.linalg.eigh(np.einsum("abk,cbk->ac", hessian, hessian))[1][:, ::-1][:, :_KEPT].T
    directions = turn @ loosest
    first, second = np.tril_indices(len(directions))
    shifts = np.einsum("ia,jb,abk->ijk", turn, turn, hessian, optimize=True)[first, second]
    shifts /= np.where(first == second, 2, 1)[:, None]
    shifts -= (shifts @ directions.T * (np.arange(len(directions)) <= first[:, None])) @ directions
    return np.ascontiguousarray(directions), np.ascontiguousarray(shifts)
