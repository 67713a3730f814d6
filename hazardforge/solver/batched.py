"""Newton's steps for many samples at once. Only plain maxima are settled here."""

from dataclasses import dataclass, replace

import numpy as np

from hazardforge.solver.blueprint import Blueprint
from hazardforge.solver.coordinates import Coordinates
from hazardforge.solver.diagnosis import WEAK_CURVATURE
from hazardforge.solver.newton import CLEARLY, Floats, Mask, Stop, climb_all, tolerance
from hazardforge.solver.objective import Criterion, Groups
from hazardforge.solver.profile_trace import FAR_OUT
from hazardforge.solver.starts import (
    TRIES_A_START,
    TimeScales,
    best_of_each,
    candidates,
    central_start,
    log_mean_life,
    start_count,
    towards_limits,
)
from hazardforge.solver.unimodal import DIRECT_STEPS, is_well_conditioned


@dataclass(frozen=True)
class Peaks:
    """The best end that each sample's climbs reached."""

    points: Floats
    values: Floats  # log-likelihoods, whatever was maximised
    hessians: Floats  # minus the inverse covariances
    is_settled: Mask  # a search of this sample alone would end here, as converged
    is_alone: Mask  # and would have no other maximum to tell of


def climb_once_each(
    blueprint: Blueprint, criterion: Criterion, coordinates: Coordinates, groups: Groups
) -> Peaks:
    """For an objective that has at most one peak."""
    starts = central_start(blueprint.laws, coordinates, log_mean_life(groups))
    objective = criterion.batch_objective(coordinates, groups)
    points, values, hessians, stops = climb_all(objective, starts, DIRECT_STEPS)
    units = np.sum([g.weights.sum(axis=1) for g in groups if g.weights is not None], axis=0)
    settled = stops == Stop.PEAK
    settled[settled] = is_well_conditioned(points[settled], hessians[settled], units[settled])
    return reported(
        Peaks(points, values, hessians, settled, settled), criterion, coordinates, groups
    )


def search_each(
    blueprint: Blueprint, criterion: Criterion, coordinates: Coordinates, groups: Groups
) -> Peaks:
    """Climb from the starts that a search of each sample alone would take."""
    objective, size = criterion.batch_objective(coordinates, groups), len(coordinates.free)
    tries = start_count(size) * TRIES_A_START
    tried = candidates(blueprint.laws, coordinates, TimeScales.of(groups).choices, tries)
    count, centres, tried = len(tried), tried[:, 0], tried.reshape(-1, size)
    heights, slopes, _ = objective(tried, np.arange(len(tried)) // tries)
    chosen = tried[best_of_each(heights, slopes, TRIES_A_START)[0]].reshape(count, -1, size)
    starts = np.hstack([chosen, towards_limits(blueprint, centres)])
    each, starts = starts.shape[1], starts.reshape(-1, size)
    ends = climb_all(lambda points, climbs: objective(points, climbs // each), starts, rivals=each)
    points, values, hessians, stops = (end.reshape(count, each, *end.shape[1:]) for end in ends)
    is_peak = stops == Stop.PEAK
    top = np.arange(count), np.where(is_peak, values, -np.inf).argmax(axis=1)
    height = values[top][:, None]
    is_far = abs(points - centres[:, None]).max(axis=2) > FAR_OUT
    unfinished = is_far & np.isin(stops, (Stop.STUCK, Stop.CLIMBING))
    settled = is_peak[top] & ~(unfinished | (values > height + tolerance(height))).any(axis=1)
    curvatures = np.linalg.eigvalsh(-hessians[top][settled])
    settled[settled] = curvatures[:, 0] > WEAK_CURVATURE * curvatures[:, -1]
    settled &= objective.confirms(points[top], values[top])
    is_alone = ~(is_peak & (values < height - CLEARLY * tolerance(height))).any(axis=1)
    peaks = Peaks(points[top], values[top], hessians[top], settled, is_alone)
    return reported(peaks, criterion, coordinates, groups)


def reported(peaks: Peaks, criterion: Criterion, coordinates: Coordinates, groups: Groups) -> Peaks:
    """Put the log-likelihood and the information in place of another objective's own figures."""
    if not (criterion.likelihood and criterion.information):
        return peaks
    points, likelihood = peaks.points, criterion.likelihood.batch_objective(coordinates, groups)
    logliks = likelihood(points, np.arange(len(points)))[0]
    terms = criterion.terms(coordinates.slots)
    hessians = -criterion.information(terms, coordinates, groups, points, peaks.hessians)
    known = likelihood.confirms(points, logliks) & np.isfinite(hessians).all(axis=(1, 2))
    return replace(peaks, values=logliks, hessians=hessians, is_settled=peaks.is_settled & known)
