"""Sound cards, dongles, rtl_tcp, pipes and PTT."""
