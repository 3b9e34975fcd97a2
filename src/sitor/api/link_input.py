"""Standard input as the text of a link that nobody attends."""

import os
import stat
import sys
import threading
import time
from contextlib import suppress

from sitor.api.contacts import Contacts
from sitor.api.saved_text import MAX_CHARACTERS, text_to_send, to_text
from sitor.protocol.alphabet import spell
from sitor.report.warning import warn

_LONGEST_LINE = 1 << 16


def take_input(contacts: Contacts) -> None:
    """A file, or a caller's pipe, is checked whole before the rig is keyed. All else is sent as it comes."""
    outbox = contacts.procedure.outbox
    if sys.stdin is not None:
        is_file = stat.S_ISREG(os.fstat(sys.stdin.fileno()).st_mode)
        if not (is_file or (contacts.called and not sys.stdin.isatty())):
            threading.Thread(target=_follow_input, args=(contacts,), daemon=True).start()
            return
        outbox.write(text_to_send(outbox.alphabet))
    if contacts.called:
        outbox.end()


def _follow_input(contacts: Contacts) -> None:
    outbox = contacts.procedure.outbox

    def write(text: str) -> None:
        while len(outbox) > MAX_CHARACTERS or not contacts.orders.empty():
            time.sleep(0.02)  # so that an endless pipe cannot fill the memory
        contacts.orders.put(lambda procedure: procedure.outbox.write(text))

    # Unbuffered, since Python cannot shut down while a thread holds the lock of sys.stdin.
    with suppress(OSError), open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as stream:
        while line := stream.readline(_LONGEST_LINE):
            saved = to_text(line, outbox.alphabet.cyrillic)
            try:
                saved.check_script()
                spell(saved.text, outbox.alphabet)
            except ValueError as error:
                warn(f"standard input: a line is left out: {error}")
            else:
                write(saved.text)
    if contacts.called:
        contacts.orders.put(lambda procedure: procedure.outbox.end())
