import pickle
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cases import QUANTITIES, InputError, Line, Objective, Siting, load_case

PRICED = Siting(1, investment_usd_per_kw=900, lifetime_years=20, discount_rate=0)
CASE = replace(load_case("ac33"), siting=PRICED)


@pytest.mark.parametrize(
    ("typed", "standard"),
    [
        (" Losses ", "losses"),
        ("1*losses + 0*cost", "losses"),
        ("losses / BASE+.60 * voltage_deviation/base", "losses/base + 0.6*voltage_deviation/base"),
        ("losses*2e-3/4 + losses", "1.0005*losses"),
        ("-investment+cost", "-investment + cost"),
        ("cost-1e-3*co2", "cost - 0.001*co2"),
        ("2*(losses + cost/base)", "2*losses + 2*cost/base"),
        ("2/base*losses", "2*losses/base"),
        ("-cost/2/base", "-0.5*cost/base"),
    ],
)
def test_one_standard_spelling(typed, standard):
    assert Objective(typed) == standard


def test_a_heading_shows_what_was_typed():
    objective = pickle.loads(pickle.dumps(Objective("168 * Losses/8760")))
    assert (objective, f"{objective}") == ("0.019178082191780823*losses", "168*losses/8760")


@given(st.dictionaries(st.sampled_from(list(QUANTITIES)), st.floats(1e-9, 1e9), min_size=1))
def test_the_text_keeps_every_digit_of_the_weights(weights):
    objective = Objective("+".join(f"{w!r}*{name}/base" for name, w in weights.items()))
    again = pickle.loads(pickle.dumps(Objective(str(objective))))
    assert again.weights(CASE, lambda name: 4.0) == {name: w / 4 for name, w in weights.items()}


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("loses", "Did you mean 'losses'"),
        ("voltage deviation", "Did you mean 'voltage_deviation'"),
        ("losses + 2*voltage_devation", "Did you mean 'voltage_deviation'"),
        ("", "is unknown"),
        ("3", "no decision changes 3"),
        ("losses/base/base", "/base must follow the name of a quantity"),
        ("0,6*losses", "decimal points"),
        ("__import__('os')", "function '__import__' is unknown"),
        ("losses/0", "the weight of losses is inf"),
        ("losses - losses", "every weight"),
    ],
)
def test_a_meaningless_text_is_refused(typed, message):
    with pytest.raises(InputError, match=message):
        CASE.objective(typed)


@pytest.mark.parametrize("base", [0.0, -3.0, None])
def test_a_base_value_must_be_positive(base):
    with pytest.raises(InputError, match="cost/base needs a value above zero"):
        Objective("cost/base").weights(CASE, lambda name: base)


def test_a_quantity_needs_its_data():
    case = load_case("ieee33")
    meshed = replace(case, lines=[*case.lines, Line("ring", 18, 33, 0.5, 0.5)])
    for name, cure in [
        ("line_loading", "No line has an ampacity"),
        ("voltage_instability", "meshed"),
        ("investment", "investment_usd_per_kw"),
    ]:
        with pytest.raises(InputError, match=cure):
            meshed.objective(f"losses + {name}")


def test_units():
    units = [Objective(text).unit for text in ("cost - investment", "losses/base", "cost + co2")]
    assert units == ["USD", "", ""]
