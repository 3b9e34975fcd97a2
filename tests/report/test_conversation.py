from dataclasses import fields

from prompt_toolkit.application import create_app_session
from prompt_toolkit.input import create_pipe_input
from prompt_toolkit.output import DummyOutput

from sitor.protocol.alphabet import spell
from sitor.report import conversation
from sitor.report.conversation import Controls, Conversation, Screen
from tests.rigs.stacks import until


def test_each_side_has_its_own_lines_and_what_waits_goes_on_from_what_was_acknowledged():
    talk = Conversation()
    talk.add("received", "QRV")
    talk.add("received", " K\n\nGA")
    talk.add("acknowledged", "ABCD")
    assert talk.rows("EFGHIJ\n\x1b", 8) == [
        [("received", "< "), ("received", "QRV K")],
        [("received", "< ")],
        [("received", "< "), ("received", "GA")],
        [("acknowledged", "> "), ("acknowledged", "ABCD"), ("waiting", "EF")],
        [("waiting", ". "), ("waiting", "GHIJ")],
        [("waiting", ". "), ("waiting", "\\x1b")],
    ]


def test_keys_act_after_the_typed_text_and_a_refused_line_stays_to_be_mended():
    done = []

    def write(text):
        spell(text)
        done.extend([text] * bool(text))

    keys = {field.name: lambda name=field.name: done.append(name) for field in fields(Controls)}
    with (
        create_pipe_input() as keyboard,
        create_app_session(keyboard, DummyOutput()),
        Screen(Controls(**keys | {"write": write})),
    ):
        keyboard.send_text("5@\r\x7f\rGA\x0f\x14\x12BYE\x04\x03")
        until(lambda: "quit" in done)
    assert done == ["5\n", "GA", "over", "break_in", "who_are_you", "BYE", "end", "quit"]


def test_a_screen_that_has_not_changed_is_drawn_again_in_case_another_program_wrote_on_it(monkeypatch):
    monkeypatch.setattr(conversation, "_REPAINT_S", 0.05)
    terminal, written = DummyOutput(), []
    terminal.write = written.append
    with (
        create_pipe_input() as keyboard,
        create_app_session(keyboard, terminal),
        Screen(Controls(*[lambda: None] * 6)) as screen,
    ):
        screen.show("STANDBY", "")
        assert until(lambda: "".join(written).count("STANDBY") >= 3)
