import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cases import InputError
from cases.formulas import (
    FormulaError,
    arithmetic,
    parse,
    parse_comparison,
    pointing,
    weighted_terms,
)

VALUES = {"a": 1.5, "b": -0.7, "c": 3.0}
texts = st.recursive(
    st.sampled_from([*VALUES, "2", "0.25", "1e1"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+-*/"), inner).map("".join),
        st.tuples(st.sampled_from(["({})", "-{}", "abs({})", "(({})^2)", "(a^-2*{})"]), inner).map(
            lambda pair: pair[0].format(pair[1])
        ),
    ),
    max_leaves=8,
)


def value(tree):
    return arithmetic(tree, lambda name: VALUES[name.name])


@given(texts)
def test_a_formula_means_what_it_means_in_python(text):
    try:
        expected = eval(text.replace("^", "**"), {}, VALUES)
    except ZeroDivisionError:
        return
    tree = parse(text)
    assert value(tree) == value(parse(str(tree))) == expected
    terms = [weight * value(term) for term, weight in weighted_terms(tree).items()]
    assert math.fsum(terms) == pytest.approx(expected, abs=1e-9 * (1 + sum(map(abs, terms))))


@given(st.text("ab1.e+-*/^()[]<=, ", max_size=12))
def test_any_text_is_read_or_refused(text):
    for read in (parse, parse_comparison):
        try:
            assert read(text)
        except FormulaError as error:
            assert 0 <= error.at <= len(text) and error.cure


def test_signs_from_papers_and_other_languages():
    assert parse("Priority .* (V[ 18 ] − 1)**2 × 3") == parse("priority*(v[18] - 1)^2*3")
    sides = [f"{a} {sign} {b}" for a, sign, b in parse_comparison("0.95 ≤ v ≤ 1.05")]
    assert sides == ["0.95 <= v", "v <= 1.05"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "2 losses",
            r"operator is missing before 'losses', at character 3 of '2 losses'. Write \*",
        ),
        ("sum((v - 1)^2", "bracket is not closed, at character 4"),
        ("losses +", "a number or a name is missing, at the end"),
        ("v(18)", r"as in v\[18\]"),
        ("sqrt(losses)", r"x\^0.5"),
        ("meen(grid_kw)", "Did you mean 'mean'"),
        ("max(a, b)", "at character 6 .* The larger of a and b"),
        ("a^2^3", "two ways"),
        ("f = losses", "Leave out 'name ='"),
        ("losses <= 3", "Only a constraint"),
        ("1e999*a", "too large"),
        ("(losses + cost)/base", "/base must follow"),
        ("(" * 500 + "a" + ")" * 500, "nested more than 20 deep"),
        ("-" * 500 + "a", "nested more than 20 deep"),
        ("a+" * 1000 + "a", "longer than 2,000 characters"),
    ],
    ids=lambda text: text[:16],
)
def test_a_mistake_is_pointed_at(text, message):
    with pytest.raises(InputError, match=f"^here: .*{message}"), pointing("here", text):
        parse(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("v", "comparison is missing"),
        ("v > 0.9", "Write >="),
        ("v == 1", "one of each"),
        ("1 <= v >= 0.9", "one comparison too many"),
    ],
)
def test_a_constraint_needs_its_comparison(text, message):
    with pytest.raises(InputError, match=message), pointing("here", text):
        parse_comparison(text)
