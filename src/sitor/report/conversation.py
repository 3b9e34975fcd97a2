"""A mode A contact on a terminal: both sides of it above, and a line to type in below."""

import asyncio
import threading
from collections import deque
from collections.abc import Callable
from contextvars import copy_context
from dataclasses import dataclass
from typing import Literal, Self

from prompt_toolkit.application import Application
from prompt_toolkit.buffer import Buffer
from prompt_toolkit.formatted_text import StyleAndTextTuples
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.layout import BufferControl, FormattedTextControl, HSplit, Layout, Window
from prompt_toolkit.layout.dimension import Dimension
from prompt_toolkit.layout.processors import BeforeInput
from prompt_toolkit.styles import Style

from sitor.report.warning import printable

Kind = Literal["received", "acknowledged", "waiting", "note"]
_MARKS: dict[Kind, str] = {"received": "<", "acknowledged": ">", "waiting": ".", "note": "-"}
_STYLE = Style.from_dict(
    {
        "bar": "reverse",
        "key": "bold",
        "received": "bold",
        "acknowledged": "ansigreen",
        "waiting": "ansiyellow underline",
        "note": "ansicyan",
        "complaint": "ansired bold",
    }
)
_MOST_LINES = 2000
_MOST_WAITING = 600  # characters, so that a long paste does not push the contact off the screen
_REPAINT_S = 2.0  # mends what ALSA or the user's command wrote on the screen


@dataclass(frozen=True, slots=True)
class Controls:
    """What the keys do. `write` may refuse text by raising ValueError."""

    write: Callable[[str], None]
    over: Callable[[], None]
    break_in: Callable[[], None]
    who_are_you: Callable[[], None]
    end: Callable[[], None]
    quit: Callable[[], None]


class Conversation:
    r"""The lines so far. Each belongs to one side, and a mark tells which even without colour.

    >>> talk = Conversation()
    >>> talk.add("received", "QRV\n"), talk.add("acknowledged", "ETA ")
    (None, None)
    >>> ["".join(text for _, text in row) for row in talk.rows("0600\nOK", 20)]
    ['< QRV', '> ETA 0600', '. OK']
    """

    def __init__(self) -> None:
        self._lines: deque[tuple[Kind, str]] = deque(maxlen=_MOST_LINES)
        self._open: Kind | None = None  # whose line has not ended
        self._lock = threading.Lock()

    def add(self, kind: Kind, text: str) -> None:
        with self._lock:
            for part in text.splitlines(keepends=True):
                begun = self._lines.pop()[1] if self._open == kind else ""
                self._lines.append((kind, begun + printable(part.rstrip("\r\n"))))
                self._open = None if part.endswith(("\r", "\n")) else kind

    def rows(self, waiting: str, width: int) -> list[list[tuple[Kind, str]]]:
        """Cut to the width, with the text that waits for its acknowledgement last."""
        with self._lock:
            lines, goes_on = [[line] for line in self._lines], self._open == "acknowledged"
        for part in map(printable, waiting.splitlines()):
            lines.append([*(lines.pop() if goes_on else []), ("waiting", part)])
            goes_on = False
        return [row for line in lines for row in _wrapped(line, max(width - 2, 1))]


def _wrapped(line: list[tuple[Kind, str]], room: int) -> list[list[tuple[Kind, str]]]:
    rows: list[list[tuple[Kind, str]]] = [[(line[0][0], f"{_MARKS[line[0][0]]} ")]]
    used = 0
    for kind, text in line:
        while text:
            if used == room:
                rows.append([(kind, f"{_MARKS[kind]} ")])
                used = 0
            part, text = text[: room - used], text[room - used :]
            rows[-1].append((kind, part))
            used += len(part)
    return rows


class Screen:
    """Runs in a thread of its own inside a `with` block, so that a slow terminal never holds up the link."""

    def __init__(self, controls: Controls) -> None:
        self.conversation = Conversation()
        self._controls = controls
        self._status = self._waiting = self._complaint = ""
        self._rows_back = 0
        self._typed = Buffer(multiline=False, on_text_changed=lambda _: setattr(self, "_complaint", ""))
        actions = {
            "c-o": ("over", controls.over),
            "c-t": ("break in", controls.break_in),
            "c-r": ("who are you", controls.who_are_you),
            "c-d": ("end", controls.end),
        }
        self._legend = [
            ("Enter", "send"),
            *((f"^{key[-1].upper()}", name) for key, (name, _) in actions.items()),
            ("^C", "quit"),
        ]
        self._pane = Window(FormattedTextControl(self._pane_text))
        typing = Window(
            BufferControl(self._typed, input_processors=[BeforeInput("> ")]),
            Dimension(),
            Dimension(min=1, max=3),
            dont_extend_height=True,
            wrap_lines=True,
        )
        status = Window(FormattedTextControl(lambda: f" {self._status}"), height=1, style="class:bar")
        legend = Window(FormattedTextControl(self._legend_text), height=1)
        layout = Layout(HSplit([status, self._pane, Window(height=1, char="─"), typing, legend]), typing)
        keys = self._bind({key: action for key, (_, action) in actions.items()})
        self._app: Application[None] = Application(layout, _STYLE, key_bindings=keys, full_screen=True)
        self._started = threading.Event()
        self._thread = threading.Thread(target=copy_context().run, args=[self._run], daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        self._started.wait()
        return self

    def __exit__(self, *_: object) -> None:
        if self._thread.is_alive() and self._app.loop:
            self._app.loop.call_soon_threadsafe(self._app.exit)
        self._thread.join(2)

    def show(self, status: str, waiting: str) -> None:
        waiting = waiting if len(waiting) <= _MOST_WAITING else f"{waiting[:_MOST_WAITING]} ..."
        if (status, waiting) != (self._status, self._waiting):
            self._status, self._waiting = status, waiting
            self.refresh()

    def refresh(self) -> None:
        self._app.invalidate()

    def _run(self) -> None:
        try:
            self._app.run(self._begin, set_exception_handler=False, handle_sigint=False)
        except (EOFError, OSError):  # the terminal has hung up
            self._controls.quit()
        finally:
            self._started.set()

    def _begin(self) -> None:
        self._app.create_background_task(self._repaint())
        self._started.set()

    async def _repaint(self) -> None:
        """Unlike clearing the screen, this erases and draws in one write, and so does not flicker."""
        while True:
            await asyncio.sleep(_REPAINT_S)
            self._app.output.cursor_goto(0, 0)
            self._app.renderer.reset(leave_alternate_screen=False)
            self.refresh()

    def _bind(self, actions: dict[str, Callable[[], None]]) -> KeyBindings:
        keys = KeyBindings()

        def after_typed_text(
            action: Callable[[], None], line_end: str = ""
        ) -> Callable[[KeyPressEvent], None]:
            def handle(_: KeyPressEvent) -> None:
                try:
                    self._controls.write(self._typed.text + line_end)
                except ValueError as error:
                    self._complaint = printable(str(error))
                else:
                    self._typed.reset()
                    self._rows_back = 0
                    action()

            return handle

        def scroll(pages: int) -> None:
            self._rows_back = max(self._rows_back + pages * (self._size[1] - 1), 0)

        for key, action in actions.items():
            keys.add(key)(after_typed_text(action))
        keys.add("enter")(after_typed_text(lambda: None, "\n"))
        keys.add("c-c")(lambda _: self._controls.quit())
        keys.add("pageup")(lambda _: scroll(1))
        keys.add("pagedown")(lambda _: scroll(-1))
        return keys

    @property
    def _size(self) -> tuple[int, int]:
        """Of the pane, which has what the other rows leave."""
        size = self._app.output.get_size()
        typed = min(sum(len(line) // size.columns + 1 for line in f">  {self._typed.text}".split("\n")), 3)
        return size.columns, max(size.rows - 3 - typed, 1)

    def _pane_text(self) -> StyleAndTextTuples:
        width, height = self._size
        rows = self.conversation.rows(self._waiting, width)
        self._rows_back = min(self._rows_back, max(len(rows) - height, 0))
        shown = rows[: len(rows) - self._rows_back][-height:]
        parts: StyleAndTextTuples = []
        for row in shown:
            parts += [(f"class:{kind}", text) for kind, text in row] + [("", "\n")]
        return parts[:-1]

    def _legend_text(self) -> StyleAndTextTuples:
        if self._complaint:
            return [("class:complaint", self._complaint)]
        return [part for key, name in self._legend for part in (("class:key", key), ("", f" {name}   "))]
