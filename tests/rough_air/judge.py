"""Holds the events of a trial against what was sent.

A line is bad if it differs from what was sent anywhere but at a `*`, in the text or in a NAVTEX message. So a
line that starts or stops short needs a `*` there, unless its message is marked as cut off.

A station is wrong if it was not sent, or is named in another's place; so is any field of a DSC call, verified
or not. An event is invented if nothing of its kind was sent.

A transmission is strong if half of it lies in clear stretches of 2 s or more. It is missed if under half of
that much text is read, or if it is a call and is not reported. A DSC call is strong if half of its phasing
and one copy of every symbol are clear, and is missed unless it is verified.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.ndimage import binary_opening

from sitor.protocol import dsc
from tests.dsc_encoder import dsc_units
from tests.rough_air.alignment import align
from tests.rough_air.traffic import Transmission
from tests.rough_air.trials import Sent

_END_OF_PHASING = slice(300, 450)  # units
_EVENTS = {
    "navtex": {("fec", "text"), ("fec", "navtex")},
    "broadcast": {("fec", "text")},
    "selective": {("selective-fec", "text"), ("selective-fec", "call")},
    "selective, joined late": {("selective-fec", "text"), ("selective-fec", "call"), ("fec", "text")},
    "call": {("arq", "call")},
    "contact": {("arq", "call"), ("arq", "answer"), ("arq", "identification"), ("arq", "text")},
    "dsc": {("dsc", "dsc")},
    "nothing": set(),
}


@dataclass
class Verdict:
    characters: int = 0
    read: int = 0
    stars: int = 0
    lines: int = 0
    strong: int = 0
    bad_lines: set[str] = field(default_factory=set)
    wrong: list = field(default_factory=list)
    invented: list = field(default_factory=list)
    missed: list[str] = field(default_factory=list)

    @property
    def faults(self) -> dict:
        """Empty if all is well."""
        return {
            name: found
            for name in ("bad_lines", "wrong", "invented", "missed")
            if (found := getattr(self, name))
        }


def judge(sent: list[Sent], events: list) -> Verdict:
    sent = [_as_it_arrived(each) for each in sent]
    verdict, transmissions = Verdict(), [each.transmission for each in sent]
    groups, heard = defaultdict(list), defaultdict(list)
    for event in events:
        if not any(_can_give(each, event) for each in transmissions):
            verdict.invented.append(event)
        elif not any(_can_give(each, event) and _names_rightly(each, event) for each in transmissions):
            verdict.wrong.append(event)
        else:
            groups[event.transmission].append(event)
    # Events that claim to be of one transmission are held against one, so that a splice shows.
    for group in groups.values():
        source = min(transmissions, key=lambda each: _misfit(each, group)) if sent[1:] else transmissions[0]
        heard[source] += group
    calls = [event for group in groups.values() for event in group if event.type == "dsc"]
    verdict.invented += calls[sum(each.kind == "dsc" for each in transmissions) :]
    for each in sent:
        _judge_one(each, heard[each.transmission], verdict)
    return verdict


def _as_it_arrived(sent: Sent) -> Sent:
    """Without its phasing, a selective transmission is a collective one on the other sideband."""
    if sent.transmission.kind == "selective" and sent.clear[_END_OF_PHASING].mean() < 0.5:
        return replace(sent, transmission=replace(sent.transmission, kind="selective, joined late"))
    return sent


def _judge_one(sent: Sent, events: list, verdict: Verdict) -> None:
    # Each number's text must stand on its own, since the events of two may come in any order.
    transmission, numbers = sent.transmission, {event.transmission for event in events}
    texts = (_text([event for event in events if event.transmission == number]) for number in numbers)
    readings = [align(transmission.text, text) for text in texts]
    right = min(sum(reading.right for reading in readings), len(transmission.text.strip()))
    characters, own = len(transmission.text.strip()), defaultdict(list)
    for event in events:
        if _can_give(transmission, event) and _names_rightly(transmission, event):
            own[event.type].append(event)
        else:
            verdict.wrong.append(event)
    verdict.characters += characters
    verdict.read += right
    verdict.stars += sum(event.text.count("*") for event in own["text"])
    verdict.lines += transmission.text.count("\n")
    verdict.bad_lines.update(*(reading.bad_lines for reading in readings))
    for event in own["navtex"]:
        verdict.bad_lines |= _bad_lines_of_message(transmission, event)

    share = binary_opening(sent.clear, np.ones(200)).mean()
    if transmission.kind == "dsc":
        strong, found = _is_whole(sent), any(event.verified for event in own["dsc"])
    elif transmission.kind == "call":
        strong, found = share >= 0.5, bool(own["call"])
    else:
        strong, found = share >= 0.5 and characters > 0, right >= share * characters / 2
    verdict.strong += bool(strong)
    verdict.missed += [transmission.kind] * bool(strong and not found)


def _can_give(transmission: Transmission, event) -> bool:
    return (event.mode, event.type) in _EVENTS[transmission.kind]


def _names_rightly(transmission: Transmission, event) -> bool:
    if event.type == "navtex":
        return bool(_messages_under(event.id, transmission))
    if event.type == "dsc":
        true = vars(dsc.parse(transmission.symbols))
        symbols = zip(event.symbols, transmission.symbols, strict=False)
        return all(heard in (None, sent) for heard, sent in symbols) and all(
            getattr(event, name) in (None, true[name]) for name in true.keys() - {"symbols", "well_formed"}
        )
    if getattr(event, "role", None) and transmission.kind == "contact":
        others = transmission.texts[event.role == "master"]
        if any(piece in others for piece in re.findall(r"[^*]{8}", event.text)):
            return False
    stations = ((getattr(event, name, None), getattr(transmission, name)) for name in ("called", "caller"))
    return all(heard is None or (sent and heard.number == sent) for heard, sent in stations)


def _misfit(transmission: Transmission, events: list) -> tuple[int, int]:
    strangers = sum(
        not (_can_give(transmission, each) and _names_rightly(transmission, each)) for each in events
    )
    return strangers, align(transmission.text or "\0", _text(events)).cost


def _text(events: list) -> str:
    """All that was printed. A message that is cut off marks the place as well as a `*` does."""
    return "".join(
        event.text if event.type == "text" else "*" * (event.type == "navtex" and not event.complete)
        for event in events
    )


def _messages_under(id: str, transmission: Transmission) -> list[str]:
    pattern = ".".join(map(re.escape, id.split("*")))
    return [message for message in transmission.texts if re.fullmatch(pattern, message[5:9])]


def _bad_lines_of_message(transmission: Transmission, event) -> frozenset[str]:
    """A message is held against one message, so that two that have merged show."""
    header = "*" if "*" in event.id else f"ZCZC {event.id}\n"
    heard = header + event.text + ("\nNNNN" if event.complete else "*")
    readings = (align(message, heard) for message in _messages_under(event.id, transmission))
    return min(readings, key=lambda reading: reading.cost).bad_lines


def _is_whole(sent: Sent) -> bool:
    slots = sent.clear[-len(dsc_units(sent.transmission.symbols, dots=0)) :].reshape(-1, 10).all(axis=1)
    return slots[:12].mean() >= 0.5 and (slots[12:-4:2] | slots[17::2])[1:].all()
