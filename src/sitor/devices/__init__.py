"""Sound cards, dongles, rtl_tcp and PTT."""
