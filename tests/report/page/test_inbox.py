"""Messages as the page is given them."""

from dataclasses import replace

import pytest

from tests.report.logs import GALE, asked, at, navtex, write


@pytest.fixture
def folded(tmp_path):
    """The cards of copies that are four hours apart, oldest first."""

    def fold(*copies):
        (log := tmp_path / "log").unlink(missing_ok=True)
        write(log, *(at(4 * 3600 * turn, copy) for turn, copy in enumerate(copies)))
        return asked(log, "messages")["entries"]

    return fold


def test_a_message_stands_in_the_place_of_its_last_copy(folded):
    damaged, cut = navtex("EB14", GALE.replace("BISCAY", "BI**AY")), navtex("EB14", GALE[:50], complete=False)
    gale, other = folded(damaged, navtex("EB14"), navtex("KA01", "BUOY UNLIT"), cut)
    assert (gale["text"], gale["copies"], gale["damaged"]) == (GALE, 3, False)
    assert (gale["first"], gale["when"]) == ("2026-01-31 12:00:00Z", "2026-02-01 00:00:00Z")
    assert (other["id"], other["copies"]) == ("KA01", 1)


def test_another_text_under_the_same_id_is_another_message(folded):
    assert [e["copies"] for e in folded(navtex("EB14"), navtex("EB14", "NO ICE"), navtex("EB14"))] == [2, 1]


def test_two_damaged_copies_make_one_whole_text_and_can_both_be_seen(folded):
    torn, cut = GALE.replace("UTC", "*TC").replace("FITZROY", "*"), GALE[:-3].replace("UTC", "U*C")
    (shown,) = folded(navtex("EB14", cut, complete=False), navtex("EB14", torn))
    assert (shown["text"], shown["damaged"]) == (GALE, False)
    assert [copy["text"] for copy in shown["heard"]] == [torn, cut]


def test_a_changed_figure_is_never_folded_away(folded):
    assert len(folded(navtex("EB14"), navtex("EB14", GALE.replace("9 SOON", "8 SOON")))) == 2
    hiding, nine, eight = (
        navtex("EB14", GALE.replace("BISCAY", place).replace("9 SOON", f"{force} SOON"))
        for place, force in (("BISCAY", "*"), ("B***AY", "9"), ("B***AY", "8"))
    )
    assert len(folded(hiding, nine, eight)) == 2


def test_messages_with_unreadable_ids_stay_apart_and_count_as_damaged(folded):
    shown = folded(navtex("****"), navtex("****", "NO ICE"))
    assert [(e["text"], e["damaged"]) for e in shown] == [("NO ICE", True), (GALE, True)]


def test_a_message_is_doubtful_until_another_copy_bears_it_out(folded):
    weak = replace(navtex("EB14"), confidence=0.44, quality="5" * len(GALE), id_quality="]]]]")
    [alone], [twice] = folded(weak), folded(weak, weak)
    assert alone["damaged"] and alone["condition"].endswith("[doubtful]")
    assert not twice["damaged"]
    assert [copy["text"] for copy in twice["heard"]] == [f"{GALE} [doubtful]"] * 2
