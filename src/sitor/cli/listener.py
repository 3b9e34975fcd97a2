"""Joins a live capture to the receiver, the recorder and the output, until something ends it."""

import argparse
import math
import sys
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

from sitor.cli import output
from sitor.cli.interrupts import Interrupts
from sitor.cli.status import FAILED, OK, describe, warn
from sitor.devices.capture import Block, Capture
from sitor.files.level import Level
from sitor.files.writing import Form, Recorder
from sitor.receiver.events import Event
from sitor.receiver.receiver import Receiver

if TYPE_CHECKING:
    from sitor.report.dashboard import Dashboard

_WARN_EVERY_S = 10.0  # of input: losses are told at most so often, and the level is judged over so long


class Listener:
    """One run of `sitor listen`."""

    def __init__(self, args: argparse.Namespace, capture: Capture) -> None:
        self._args, self._capture = args, capture
        self._recorder: Recorder | None = None
        self._dashboard: Dashboard | None = None
        self._health = _Health(capture)
        self._status = OK

    def run(self, interrupts: Interrupts) -> int:
        args, capture = self._args, self._capture
        dashboard_type = _dashboard_type(args)
        with ExitStack() as stack:
            self._output = stack.enter_context(output.open_output(args, quiet=bool(dashboard_type)))
            stack.callback(self._health.sum_up)
            stack.enter_context(capture)
            warn(f"listening to {capture.name}: {capture.settings}")
            if not _has_started(capture, interrupts):
                return OK
            receiver = Receiver(
                capture.rate_hz,
                source=capture.name,
                frequency_hz=capture.frequency_hz,
                start_time=capture.start_time,
                **output.receiver_options(args),
            )
            if args.record:
                form = Form(capture.rate_hz, capture.iq, capture.frequency_hz, capture.start_time)
                self._recorder = Recorder(args.record, form)
                stack.callback(self._recorder.close)
            if dashboard_type:
                dashboard = dashboard_type(
                    f"{capture.name}: {capture.settings}",
                    capture.rate_hz,
                    iq=capture.iq,
                    frequency_hz=capture.frequency_hz,
                    lsb=args.lsb,
                    start_time=capture.start_time,
                )
                self._dashboard = stack.enter_context(dashboard)
            try:
                for block in _blocks(capture, args.seconds, interrupts):
                    self._take(block, receiver)
            finally:
                self._report(receiver.flush(), receiver)
        return self._status

    def _take(self, block: Block, receiver: Receiver) -> None:
        self._record(block)
        self._health.note(block, judge_level=not self._dashboard)
        if block.lost:
            if self._dashboard:
                self._dashboard.skip(block.lost)
            self._report(receiver.skip(block.lost), receiver)
        if len(block.samples):
            if self._dashboard:
                self._dashboard.feed(block.samples)
            self._report(receiver.feed(block.samples), receiver)

    def _record(self, block: Block) -> None:
        if not self._recorder:
            return
        try:
            self._recorder.skip(block.lost)
            self._recorder.write(block.samples)
        except OSError as error:  # a full disk must not silence the alarm
            warn(f"{describe(error)}; the recording ends here, and listening goes on")
            self._recorder, self._status = None, FAILED

    def _report(self, events: list[Event], receiver: Receiver) -> None:
        reported = [chosen for event in events for chosen in self._output.report(event)]
        if self._dashboard:
            for event in reported:
                self._dashboard.report(event)
            self._dashboard.follow(receiver.activity)


class _Health:
    """Tells of lost samples and of a bad level, without flooding the user."""

    def __init__(self, capture: Capture) -> None:
        self._capture = capture
        self._now_s = self._quiet_until_s = self._judged_s = 0.0
        self._lost = self._told = 0
        self._level = Level()
        self._faults: set[str] = set()

    def note(self, block: Block, judge_level: bool) -> None:
        if block.notice:
            warn(block.notice)
        self._lost += block.lost
        self._now_s += (block.lost + len(block.samples)) / self._capture.rate_hz
        if not len(block.samples):
            return  # the gap is still growing
        if self._lost > self._told and self._now_s >= self._quiet_until_s:
            warn(f"{self._capture.name}: lost {self._amount(self._lost - self._told)}")
            self._told, self._quiet_until_s = self._lost, self._now_s + _WARN_EVERY_S
        if judge_level:
            self._level.check(block.samples.view("f4"))
            if self._now_s >= self._judged_s + _WARN_EVERY_S:
                self._judge()

    def sum_up(self) -> None:
        if self._lost:
            with suppress(OSError):  # the terminal may have hung up
                warn(f"{self._capture.name}: lost {self._amount(self._lost)} in all")

    def _judge(self) -> None:
        if (fault := self._level.fault) and fault not in self._faults:
            self._faults.add(fault)
            advice = (
                "turn the level or --gain down" if fault == "clipped" else "check the cable and the level"
            )
            warn(f"{self._capture.name}: the input is {fault}; {advice}")
        self._level, self._judged_s = Level(), self._now_s

    def _amount(self, count: int) -> str:
        return f"{count} samples ({count / self._capture.rate_hz:.2f} s)"


def _has_started(capture: Capture, interrupts: Interrupts) -> bool:
    """Wait for the first samples, which set the start time."""
    while not capture.start_time and not interrupts.number:
        capture.wait()
    return capture.start_time is not None


def _blocks(capture: Capture, seconds: float, interrupts: Interrupts) -> Iterator[Block]:
    """What is captured in so many seconds, or up to a signal."""
    left = max(1, round(seconds * capture.rate_hz)) if math.isfinite(seconds) else sys.maxsize
    while left:
        if stopping := interrupts.number:
            capture.stop()
        else:
            capture.wait()
        for block in capture.take():
            lost = min(block.lost, left)
            samples = block.samples[: left - lost]
            left -= lost + len(samples)
            yield Block(samples, lost, block.notice)
        if stopping:
            return
    if capture.outage:
        raise capture.outage


def _dashboard_type(args: argparse.Namespace) -> "type[Dashboard] | None":
    if args.plain or args.json or args.csv or args.nmea or not sys.stdout.isatty():
        return None
    from sitor.report.dashboard import Dashboard

    return Dashboard if Dashboard.is_possible() else None
