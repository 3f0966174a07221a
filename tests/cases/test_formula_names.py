"""What the names in a formula mean, and what a case file says of them."""

from dataclasses import replace

import pytest
from support import write_case

from cases import Constraint, InputError, Quantity, load_case

PROFILE = "hour,demand_pu,Tariff,pv_pu\n1,1,0.2,0.5\n2,0.5,-0.1,0\n"
BUSES = "bus,Land price (USD),priority\n1,,1\n2,20,2\n3,30,3\n"


def read(folder, more, buses=BUSES, profile=PROFILE):
    (folder / "buses.csv").write_text(buses)
    (folder / "day.csv").write_text(profile)
    return load_case(write_case(folder, more=f'buses = "buses.csv"\nprofile = "day.csv"\n{more}'))


def test_columns_are_read_as_they_are_written(folder):
    case = read(folder, '[quantity.X]\nformula = "total(tariff*sum(land_price*V))"')
    assert [(c.name, c.buses, c.values) for c in case.columns] == [
        ("land_price", ("2", "3"), (20, 30)),
        ("priority", ("1", "2", "3"), (1, 2, 3)),
        ("tariff", None, (0.2, -0.1)),
    ]
    assert "no formula of the case uses the column 'priority'" in " ".join(case.notes)
    with pytest.raises(InputError, match=r'add columns = \["pv_pu"\]'):
        case.objective("total(pv_pu*grid_kw)")
    assert read(folder, 'columns = ["pv_pu"]').objective("total(pv_pu*grid_kw)")


@pytest.mark.parametrize("header", ["laod_kw", "Pd", "scaling", "in_service", "PV (kW)"])
def test_a_column_that_may_be_network_data_is_not_passed_over(folder, header):
    with pytest.raises(InputError, match="is unknown"):
        read(folder, '[[constraint]]\nformula = "v >= 0.9"', f"bus,{header}\n2,1\n")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (
            "losses + v",
            r"v has a value for each bus and.*character 10.*mean\(sum\(v\)\)",
        ),
        ("sum(loss_kw)", "each period, but one number is needed.*total, mean or peak"),
        ("sum(grid_kw)", r"sum combines buses or branches.*use total\(x\)"),
        ("total(losses)", "Leave total out"),
        ("mean(sum(v*current))", "mixes buses with branches"),
        (
            "mean(sum(prioriti*v))",
            "at character 10.*Did you mean 'priority'",
        ),
        ("total(tarif*grid_kw)", "is 'tarif' the column 'Tariff'"),
        ("mean(v[9])", "there is no bus '9'"),
        ("mean(grid_kw[2])", "no value for each bus or branch"),
        ("total(grid_kvar)", "a DC case has no reactive power"),
        ("mean(max(current/imax_a))", "imax_a has no value for branch 2"),
        ("total(grid_kw/pv_pu)", "divides by pv_pu, which is zero somewhere"),
        ("losses*(-1)^0.5", "not always a number"),
        ("2^losses", "the exponent is losses"),
        ("total(grid_kw/base)", "grid_kw is not a quantity"),
        ("x + 1", "x uses x"),
        ("cost", "no data for the objective cost"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named_with_its_line_and_its_cure(folder, formula, message):
    with pytest.raises(InputError, match=f"(?s)case.toml, line 7: .*{message}"):
        read(folder, f'[quantity.x]\nformula = "{formula}"')


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"quantities": [Quantity("losses", "cost")]}, "has a meaning already"),
        ({"quantities": [Quantity("my cost", "cost")]}, "cannot use the name"),
        ({"constraints": [Constraint("1 <= 2")]}, "no decision changes"),
        ({"constraints": [Constraint("v>=0.9"), Constraint("v >= 0.9")]}, "is repeated"),
        ({"columns": {"x": [1, 2]}}, "has 2 values"),
        ({"columns": {"x": {"nowhere": 1}}}, "not in the network"),
        ({"columns": {"x": {2: 1}}, "constraints": [Constraint("v >= x")]}, "no value for bus 3"),
        (
            {
                "quantities": [Quantity(f"q{k}", "*".join([f"q{k + 1}"] * 9)) for k in range(5)]
                + [Quantity("q5", "losses")]
            },
            "too large once its quantities are written out",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_in_python_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        replace(load_case("dc33"), **changes)
