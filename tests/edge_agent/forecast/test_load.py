import numpy as np
import pytest

from edge_agent.forecast.load_model import learned_profiles, typical_day

DAYS_KW = np.random.default_rng(1).uniform(0.8, 1.2, (60, 96))


def profiles(days_kw):
    return learned_profiles(days_kw, 0, 2000, 1)[0]


def test_the_yearly_figure_blends_into_what_is_measured():
    means_kw = profiles(DAYS_KW).mean(axis=1)
    assert means_kw[0] * 8766 == pytest.approx(2000, rel=0.01)
    assert means_kw[0] < means_kw[1] < means_kw[3] < 1
    assert means_kw[7] == pytest.approx(1, abs=0.02)
    assert typical_day(2000)[78] > 2 * typical_day(2000)[12]


@pytest.mark.parametrize(
    ("where", "kw"), [(np.s_[50:59], np.nan), (np.s_[55:59], 0), (np.s_[58, 40], 6553.5)]
)
def test_gaps_outages_and_glitches_do_not_poison_it(where, kw):
    days_kw = DAYS_KW.copy()
    days_kw[where] = kw
    assert profiles(days_kw)[59] == pytest.approx(1, abs=0.12)


def test_a_weekend_habit_is_learned():
    days_kw = DAYS_KW.copy()
    days_kw[np.arange(60) % 7 >= 5, 40:56] += 2
    friday, saturday = profiles(days_kw)[53:55, 48]
    # Each kind of day is shrunk towards the others, so most of the habit shows, not all.
    assert friday == pytest.approx(1, abs=0.25)
    assert 2.5 < saturday < 3.25
