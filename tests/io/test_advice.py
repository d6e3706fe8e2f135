"""Errors and warnings that carry their fixes."""

import pickle

import pytest

from circxr._advice import AdviceError, AdviceWarning, Blank, Fix

SWAP = Fix("Give it a value", {"replace": {"v": {"<1": Blank("NUMBER", "number")}}, "day": None})


@pytest.mark.parametrize(
    ("kind", "base"), [(AdviceError, ValueError), (AdviceWarning, UserWarning)]
)
def test_advice_reads_as_python_and_survives_pickling(kind, base):
    advice = pickle.loads(pickle.dumps(kind("It is low.", [Fix("Correct it"), SWAP], "a.csv")))
    assert isinstance(advice, base)
    assert str(advice) == (
        "a.csv is low. Correct it. "
        "Give it a value: pass replace={'v': {'<1': NUMBER}}, and leave out day=."
    )


def test_a_fix_adds_to_the_arguments_already_given():
    given = {"replace": {"v": {"ND": 0}}, "day": "date", "time": "t"}
    assert SWAP.apply(given, 0.5) == {"replace": {"v": {"ND": 0, "<1": 0.5}}, "time": "t"}
    with pytest.raises(ValueError, match="NUMBER"):
        SWAP.apply(given)
