import pytest

from tests.support.browser import Tab, chromium


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def tab(browser):
    """The test fails if the page throws, or WebGL complains."""
    opened = Tab(browser)
    yield opened
    opened.context.close()
    assert opened.complaints == []
