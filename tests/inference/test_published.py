"""`infer` against the published results of real surveys."""

import pytest

from tests.benchmarks.inference import crossbill, lynx

pytestmark = [pytest.mark.real_data, pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")]


@pytest.mark.slow
def test_the_lynx_of_kery_and_royle(real_data):
    summary = lynx(real_data).summary()
    published = {
        "width": (9880, 8190, 11_800),
        "detection": (0.320, 0.289, 0.352),
        "detection_by_forest": (0.636, 0.505, 0.761),
    }
    assert summary["effective_draws"] >= 400
    for name, (middle, low, high) in published.items():
        found = [summary[name + end] for end in ("", "_low", "_high")]
        assert found == pytest.approx([middle, low, high], abs=0.2 * (high - low))


def test_the_constant_rates_of_the_crossbill(real_data):
    summary = crossbill(real_data).summary()
    known = {"start": 0.311, "colonisation_probability": 0.123, "extinction_probability": 0.172}
    for name, value in (known | {"detection": 0.516}).items():
        assert summary[name] == pytest.approx(value, abs=0.008)
