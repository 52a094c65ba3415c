"""Settings for the tests of export."""

import pytest


@pytest.fixture(autouse=True)
def quickest(request):
    """The longest law runs compiled, as other tests leave it. The rest are quicker uncompiled."""
    if request.path.name.startswith("test_export_") and "self-tuning]" not in request.node.name:
        request.getfixturevalue("interpreted")
