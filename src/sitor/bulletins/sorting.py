"""Sorts copies into stacks, one for each message.

A copy is first offered to the stacks that have its id. If its id is damaged, or it is weak and has stayed
alone, it is offered to those that share its words, once the copies of the next two days are in.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice

from sitor.bulletins.stack import ID_WORTH, Stack, error_chance, time_s
from sitor.receiver.events import NavtexEvent

_SAME_CHANNEL_HZ = 1000.0  # NAVTEX's are 28 kHz apart, and a receiver's dial may be some way out
_TURN_S, _WAIT_S, _REMEMBERED_DAYS = 3600.0, 2 * 86_400.0, 30
_WEAK = 1e-4  # the chance of a wrong character, at which an id may be wrong
_TELLING = 48  # letters: so much alike is no stock phrase
_TRIED, _INDEXED = 4, 12  # stacks for a copy, and for an id or a word; these bound the work


def is_same_channel(first_hz: float | None, second_hz: float | None) -> bool:
    """A recording that does not tell its frequency may be of any."""
    return first_hz is None or second_hz is None or abs(first_hz - second_hz) < _SAME_CHANNEL_HZ


def stacks_of(
    copies: Sequence[NavtexEvent], progress: Callable[[float], None] = lambda _: None
) -> list[Stack]:
    """In the order in which they were first heard. The copies of each are in the order of time."""
    copies = sorted(copies, key=time_s)
    offers = [(time_s(copy), False, index) for index, copy in enumerate(copies) if "*" not in copy.id]
    offers += [(time_s(copy) + _WAIT_S, True, index) for index, copy in enumerate(copies)]
    index_of, homes = _Index(), dict[int, Stack]()
    for done, (_, by_words, index) in enumerate(sorted(offers)):
        copy, home = copies[index], homes.get(index)
        if home and (len(home.copies) > 1 or error_chance(copy) < _WEAK):
            continue
        candidates = index_of.like(copy) if by_words else index_of.named(copy)
        if stack := _join(copy, (each for each in candidates if each is not home)):
            if home:
                home.copies.clear()
        else:
            stack = home or Stack(copy)
        homes[index] = stack
        index_of.note(stack)
        progress(done / len(offers))
    stacks = list(dict.fromkeys(homes[index] for index in range(len(copies))))
    for stack in stacks:
        stack.copies.sort(key=time_s)
        stack.realign()
    return stacks


def _join(copy: NavtexEvent, stacks: Iterable[Stack]) -> Stack | None:
    """Add the copy to the stack that it fits best, if any. Of equals, the first is taken."""
    readable = len(copy.text) - copy.text.count("*")
    # Under its own id a copy needs a few words in common, and under another most of what it has.
    as_named, as_other = 4 * ID_WORTH + min(readable // 2, 12), max(min(readable, _TELLING), _TELLING // 3)
    fits = []
    for stack in stacks:
        comparison = stack.compare(copy)
        enough = as_named if stack.id == copy.id and "*" not in copy.id else as_other
        if comparison.is_same and comparison.likeness >= enough:
            fits.append((stack, comparison))
            if not comparison.padded:
                break
    if not fits:
        return None
    stack, comparison = min(fits, key=lambda fit: (fit[1].differences, -fit[1].likeness))
    stack.add(copy, comparison)
    return stack


class _Index:
    """The latest stacks, by their ids and by their words."""

    def __init__(self) -> None:
        self._by_key: defaultdict[str, deque[Stack]] = defaultdict(lambda: deque(maxlen=_INDEXED))
        self._noted: dict[Stack, tuple[str, str]] = {}

    def note(self, stack: Stack) -> None:
        known, now = self._noted.get(stack), (stack.id, stack.text)
        if known != now:
            self._noted[stack] = now
            for key in _keys(*now) - (_keys(*known) if known else set()):
                self._by_key[key].appendleft(stack)

    def named(self, copy: NavtexEvent) -> Iterator[Stack]:
        return islice(
            (stack for stack in self._by_key.get(f" {copy.id}", ()) if _may_hold(stack, copy)), _TRIED
        )

    def like(self, copy: NavtexEvent) -> Iterator[Stack]:
        """Rare words count first. Of a common one, the index holds only the latest users."""
        holders = [self._by_key.get(key, ()) for key in sorted(_keys(copy.id, copy.text))]
        shared = Counter(chain(*holders))
        rare = Counter(chain(*(stacks for stacks in holders if len(stacks) < _INDEXED)))
        likely = sorted(shared, key=lambda stack: (rare.get(stack, 0), shared[stack]), reverse=True)
        return islice((stack for stack in likely[: 2 * _INDEXED] if _may_hold(stack, copy)), _TRIED)


def _keys(message_id: str, text: str) -> set[str]:
    return {key for key in (f" {message_id}", *text.split()) if len(key) > 2 and "*" not in key}


def _may_hold(stack: Stack, copy: NavtexEvent) -> bool:
    if not stack.copies or not is_same_channel(stack.copies[0].frequency_hz, copy.frequency_hz):
        return False
    if copy.time and (last := stack.copies[-1].time) and (copy.time - last).days >= _REMEMBERED_DAYS:
        return False
    if stack.id == copy.id:
        return True
    misread = sum(a != b and a != "*" != b for a, b in zip(stack.id, copy.id, strict=False))
    # Two that were heard in one turn under two ids are two messages, however alike.
    return not misread or (
        misread <= 2
        and len(stack.copies) > 1
        and not any(abs(time_s(copy) - time_s(other)) < _TURN_S for other in stack.copies)
    )
