"""Finds which slot of a DSC call each slot that was received is, where time may have been lost or added.

It is a beam search over slips, scored by the phasing and by how well the copies of each symbol agree.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from sitor.protocol import dsc
from sitor.protocol.code import UNIT_S
from sitor.receiver.dsc.phasing import FIRST_DX, FIRST_RX, PHASING, PHASING_SLOTS
from sitor.receiver.dsc.slots import Received

MAX_SLOTS = FIRST_RX + 2 * (dsc.MAX_SYMBOLS + 2)
_MAX_SLIP = 14  # slots: no usual buffer is longer
_JUMP_UNITS = 0.2  # two locks whose timing differs by less have one frame
_SLIP_COST = 1.0  # where the frame has jumped
_HIDDEN_SLIP_COST = 12.0  # elsewhere, as it must be of whole slots: so dear that a mere fade leaves no doubt
_COST_PER_SLOT = 0.6  # short buffers are the commoner; this also keeps far slips from filling the beam
_BEAM, _BEAM_DEPTH = 100, 22.0  # holds every slip of one jump, until the copies after it have had their say
_MEMORY = 7  # placements that agree on so many of the latest slots have the same future
_SAME_AS_BEFORE = 0.5  # a symbol's probability; or else a run of fillers would be taken for a repeated buffer
# A hidden slip shows only when a copy comes, up to five slots on. That near, no lone copy is sure.
_SEAM_ERROR_PROBABILITY = 0.05
_SEAM_ERROR_DECAY = 0.4  # the share of that probability which is left a slot further from the seam

_SLOTS = np.arange(MAX_SLOTS)
_PLACES = np.where(_SLOTS % 2, _SLOTS - FIRST_RX, _SLOTS - FIRST_DX) // 2
"""Which symbol a slot carries, from the first format symbol. It is negative in the phasing."""


@dataclass(frozen=True, slots=True)
class Placement:
    llr: float
    """Its log-likelihood."""
    received: np.ndarray
    """The slots that hold a symbol."""
    slots: np.ndarray
    """Which slot of the call each of them is."""
    seams: np.ndarray
    """Whether time may have been lost or added before each."""
    error_probabilities: np.ndarray

    @property
    def places(self) -> np.ndarray:
        return _PLACES[self.slots]

    def llrs(self, likelihoods: np.ndarray) -> np.ndarray:
        """Each symbol's log-likelihood at each place, with DX and RX added."""
        copies = likelihoods[self.received] + self.error_probabilities[:, None] / len(dsc.UNITS)
        # A repeated buffer repeats its faults too, so of one slot only the clearest copy counts.
        order = np.argsort(-copies.max(axis=1) / copies.sum(axis=1), kind="stable")
        kept = order[np.unique(self.slots[order], return_index=True)[1]]
        return (np.arange(self.places.max() + 1)[:, None] == self.places[kept]) @ np.log(copies[kept])

    def ties(self, likelihoods: np.ndarray, first: int) -> float:
        """The LLR that the slots from `first` on belong here: phasing, and copies of earlier symbols."""
        likelihoods, places = likelihoods[self.received], self.places
        same = (places[:first, None] == places[first:]) & (places[first:] >= 0)
        copies = (likelihoods[:first] @ likelihoods[first:].T)[same]
        phasing = likelihoods[first:][places[first:] < 0].max(axis=1)
        return float(np.log(len(dsc.UNITS) * np.r_[copies, phasing]).sum())


def as_received(received: Received) -> list[Placement]:
    """The placement with no slip, unless the frame has broken somewhere."""
    heard, gaps, jumped = _steps(received)
    is_unbroken = len(heard) > 1 and (gaps[1:] == 1).all() and not jumped[1:].any()
    return [Placement(0.0, heard, heard, jumped, np.zeros(len(heard)))] if is_unbroken else []


def place(received: Received) -> list[Placement]:
    """The likely placements, best first."""
    heard, gaps, jumped = _steps(received)
    if len(heard) < 2:
        return []
    seams = jumped | (gaps == 2)  # one slot that is no symbol may be the halves of two
    jumps = np.convolve(seams, np.ones(3))[1:-1] > 0
    likelihoods = received.likelihoods[heard] + _SEAM_ERROR_PROBABILITY * jumps[:, None] / len(dsc.UNITS)
    # The last column, of zeros, is for a symbol that has no copy yet.
    agreement = np.pad(np.log(len(dsc.UNITS) * likelihoods @ likelihoods.T), [(0, 0), (0, 1)])
    sequence = np.logaddexp(agreement + np.log(_SAME_AS_BEFORE), np.log1p(-_SAME_AS_BEFORE))
    phasing = np.zeros((len(heard), MAX_SLOTS))
    phasing[:, PHASING_SLOTS] = np.log(len(dsc.UNITS) * likelihoods[:, PHASING])

    llrs, paths = np.zeros(1), np.full((1, 1), -1)
    latest = np.full((1, _PLACES.max() + 2), -1)  # each place's latest copy
    for step, gap in enumerate(gaps):
        moves, spliced, costs = _moves(int(gap), bool(jumps[step]))
        slots = paths[:, -1:] + moves
        possible = (slots >= 0) & (slots < MAX_SLOTS)
        slots *= possible
        rows, places = np.arange(len(llrs))[:, None], np.maximum(_PLACES[slots], -1)
        copy, before = latest[rows, places], latest[rows, places - 1]
        gains = np.where(copy < 0, sequence[step, before], agreement[step, copy])
        gains = np.where(places < 0, phasing[step, slots], gains)
        totals = np.where(possible, llrs[:, None] + gains * ~spliced - costs, -np.inf)

        row, column = _survivors(totals, paths, slots)
        llrs, latest = totals[row, column], latest[row]
        paths = np.concatenate([paths[row], slots[row, column, None]], axis=1)
        latest[np.arange(len(row)), np.where(spliced[column], -1, places[row, column])] = step
        latest[:, -1] = -1

    slipped = np.diff(paths) != gaps
    error_probabilities = _SEAM_ERROR_PROBABILITY * (
        (slipped & ~jumps) @ _SEAM_ERROR_DECAY ** np.abs(heard - heard[:, None])
    )
    seams = slipped | jumped
    return [
        Placement(llr, heard, *rest)
        for llr, *rest in zip(llrs, paths[:, 1:], seams, error_probabilities, strict=True)
    ]


def _steps(received: Received) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The slots that hold a symbol, how far each is from the one before, and whether the timing jumps."""
    heard = np.flatnonzero(received.in_frame > 0.1)
    gaps, steps_s = np.diff(heard, prepend=-1), np.diff(received.start_s[heard])
    slot_s = np.sort(steps_s / gaps[1:])[len(steps_s) // 2] if len(steps_s) else 0.0
    return heard, gaps, np.r_[True, np.abs(steps_s - gaps[1:] * slot_s) > _JUMP_UNITS * UNIT_S]


@cache
def _moves(gap: int, at_a_jump: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How many slots a call may have moved on in a gap, which of those are hidden slips, and the costs."""
    slips = np.arange(-_MAX_SLIP - gap, _MAX_SLIP + 1)
    # Silence that was put in shows as a hole, so taking it out costs no more than a short slip.
    lengths = np.minimum(np.abs(slips), np.abs(slips + gap - 1))
    costs = (slips != 0) * (_SLIP_COST if at_a_jump else _HIDDEN_SLIP_COST) + _COST_PER_SLOT * lengths
    return gap + slips, (slips != 0) & (not at_a_jump), costs


def _survivors(totals: np.ndarray, paths: np.ndarray, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The row and column of the best steps, and of those with the same future only the best."""
    row, column = np.nonzero(totals >= totals.max() - _BEAM_DEPTH)
    order = np.argsort(-totals[row, column], kind="stable")
    row, column = row[order], column[order]
    recent = paths[:, -_MEMORY:] + 1
    futures = (recent @ (MAX_SLOTS + 1) ** np.arange(1, recent.shape[1] + 1))[row] + slots[row, column]
    kept = np.sort(np.unique(futures, return_index=True)[1])[:_BEAM]
    return row[kept], column[kept]
