"""Incremental clustering of received copies, into one cluster for each message.

In its first pass, a copy is compared with the clusters that have its id. A copy gets a second pass if its id
is damaged, or if it is weak and still alone in its cluster. It is then compared with the clusters that share
its words, once the copies of the next two days are in.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice

from sitor.bulletins.consensus import ID_WEIGHT, Cluster, mean_error_probability, time_s
from sitor.events import NavtexEvent

_SAME_CHANNEL_HZ = 1000.0  # NAVTEX channels are 28 kHz apart, and a receiver's dial may be some way out
_SAME_BROADCAST_S, _SECOND_PASS_DELAY_S, _MAX_SILENCE_DAYS = 3600.0, 2 * 86_400.0, 30
_WEAK_ERROR_PROBABILITY = 1e-4  # from this mean error probability up, a copy's id may be wrong
_DISTINCTIVE_SIMILARITY = 48  # in letters; a match this long is no stock phrase
_MAX_CANDIDATES, _MAX_CLUSTERS_PER_KEY = 4, 12  # for a copy, and for an id or a word; these bound the work


def is_same_channel(first_hz: float | None, second_hz: float | None) -> bool:
    """Whether two frequencies may be one NAVTEX channel. An unknown frequency, None, matches any."""
    return first_hz is None or second_hz is None or abs(first_hz - second_hz) < _SAME_CHANNEL_HZ


def cluster_copies(
    copies: Sequence[NavtexEvent], progress: Callable[[float], None] = lambda _: None
) -> list[Cluster]:
    """Group `copies` by message, and return the clusters in the order in which they were first heard.

    The copies of each cluster are in order of time. `progress` is called with the fraction of the work done.
    """
    copies = sorted(copies, key=time_s)
    attempts = [(time_s(copy), False, index) for index, copy in enumerate(copies) if "*" not in copy.id]
    attempts += [(time_s(copy) + _SECOND_PASS_DELAY_S, True, index) for index, copy in enumerate(copies)]
    inverted_index, cluster_of = _InvertedIndex(), dict[int, Cluster]()
    for done, (_, by_words, index) in enumerate(sorted(attempts)):
        copy, current = copies[index], cluster_of.get(index)
        if current and (len(current.copies) > 1 or mean_error_probability(copy) < _WEAK_ERROR_PROBABILITY):
            continue
        candidates = (
            inverted_index.candidates_by_words(copy) if by_words else inverted_index.candidates_by_id(copy)
        )
        if cluster := _join_best(copy, (each for each in candidates if each is not current)):
            if current:
                current.copies.clear()
        else:
            cluster = current or Cluster(copy)
        cluster_of[index] = cluster
        inverted_index.update(cluster)
        progress(done / len(attempts))
    clusters = list(dict.fromkeys(cluster_of[index] for index in range(len(copies))))
    for cluster in clusters:
        cluster.copies.sort(key=time_s)
        cluster.realign()
    return clusters


def _join_best(copy: NavtexEvent, clusters: Iterable[Cluster]) -> Cluster | None:
    """Add `copy` to the cluster that matches best, and return that cluster, or None if none matches.

    The best match has the fewest error bursts, and then the greatest similarity. Of equals, the first is
    taken.
    """
    readable = len(copy.text) - copy.text.count("*")
    # Under its own id a copy needs a few words in common, and under another most of what it has.
    min_with_same_id, min_with_other_id = (
        4 * ID_WEIGHT + min(readable // 2, 12),
        max(min(readable, _DISTINCTIVE_SIMILARITY), _DISTINCTIVE_SIMILARITY // 3),
    )
    matches = []
    for cluster in clusters:
        comparison = cluster.compare(copy)
        min_similarity = (
            min_with_same_id if cluster.id == copy.id and "*" not in copy.id else min_with_other_id
        )
        if comparison.is_same and comparison.similarity >= min_similarity:
            matches.append((cluster, comparison))
            if not comparison.padded:
                break
    if not matches:
        return None
    cluster, comparison = min(matches, key=lambda match: (match[1].error_bursts, -match[1].similarity))
    cluster.add(copy, comparison)
    return cluster


class _InvertedIndex:
    """An inverted index from each message id and each word to the latest clusters that have it."""

    def __init__(self) -> None:
        self._by_key: defaultdict[str, deque[Cluster]] = defaultdict(
            lambda: deque(maxlen=_MAX_CLUSTERS_PER_KEY)
        )
        self._indexed: dict[Cluster, tuple[str, str]] = {}

    def update(self, cluster: Cluster) -> None:
        """Index `cluster` under the keys that its consensus has gained since the last update."""
        known, now = self._indexed.get(cluster), (cluster.id, cluster.text)
        if known != now:
            self._indexed[cluster] = now
            for key in _keys(*now) - (_keys(*known) if known else set()):
                self._by_key[key].appendleft(cluster)

    def candidates_by_id(self, copy: NavtexEvent) -> Iterator[Cluster]:
        """Up to `_MAX_CANDIDATES` clusters that are indexed under the id of `copy`, the latest first."""
        return islice(
            (cluster for cluster in self._by_key.get(f" {copy.id}", ()) if _is_candidate(cluster, copy)),
            _MAX_CANDIDATES,
        )

    def candidates_by_words(self, copy: NavtexEvent) -> Iterator[Cluster]:
        """Up to `_MAX_CANDIDATES` clusters that share words or the id with `copy`, the likeliest first.

        Clusters rank by the rare keys shared, and then by all keys shared. For a common word, the index holds
        only the latest clusters.
        """
        postings = [self._by_key.get(key, ()) for key in sorted(_keys(copy.id, copy.text))]
        shared = Counter(chain(*postings))
        rare = Counter(chain(*(clusters for clusters in postings if len(clusters) < _MAX_CLUSTERS_PER_KEY)))
        ranked = sorted(shared, key=lambda cluster: (rare.get(cluster, 0), shared[cluster]), reverse=True)
        return islice(
            (cluster for cluster in ranked[: 2 * _MAX_CLUSTERS_PER_KEY] if _is_candidate(cluster, copy)),
            _MAX_CANDIDATES,
        )


def _keys(message_id: str, text: str) -> set[str]:
    """The index keys of a message: its id, marked by a space, and its words. None is short or has a star."""
    return {key for key in (f" {message_id}", *text.split()) if len(key) > 2 and "*" not in key}


def _is_candidate(cluster: Cluster, copy: NavtexEvent) -> bool:
    """Whether the channel, the time and the id of `copy` allow it to belong to `cluster`."""
    if not cluster.copies or not is_same_channel(cluster.copies[0].frequency_hz, copy.frequency_hz):
        return False
    if copy.time and (last := cluster.copies[-1].time) and (copy.time - last).days >= _MAX_SILENCE_DAYS:
        return False
    if cluster.id == copy.id:
        return True
    misread = sum(a != b and a != "*" != b for a, b in zip(cluster.id, copy.id, strict=False))
    # Two copies heard in one broadcast under two ids are two messages, however alike.
    return not misread or (
        misread <= 2
        and len(cluster.copies) > 1
        and not any(abs(time_s(copy) - time_s(other)) < _SAME_BROADCAST_S for other in cluster.copies)
    )
