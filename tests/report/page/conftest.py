from tests.report.page.browsing import browser, page  # noqa: F401
