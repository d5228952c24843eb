import pytest

from otnode.formats.digits import Digits, shortest
from otnode.wording import figure
from tests.checking.support import by_highs, network, with_flows


def shown(supply, flows, accuracy, capacity=None):
    problem = network({"a": supply, "b": -supply}, [("a", "b", 1, capacity), ("a", "b", 3)])
    result = with_flows(by_highs(problem), flows).model_copy(update={"imbalance": accuracy, "gap": accuracy})
    digits = Digits(result)
    return [digits.flow(arc) for arc in result.flows], digits.cost(result.cost)


@pytest.mark.parametrize(
    ("value", "error", "rounded"),
    [
        (599.9999903, 1e-4, 600),
        (1 / 3, 1e-6, 0.333333),
        (142274526.3, 142, 142274500),
        (-1e-9, 1e-6, 0),
        (2.5, 0, 2.5),
    ],
)
def test_the_shortest_decimal_within_the_error(value, error, rounded):
    assert shortest(value, error) == rounded


def test_digits_follow_the_accuracy_of_the_result():
    assert shown(600, [599.9999903123, 2.1234567891e-6], 1e-7) == ([600, 0], 600)
    assert shown(1, [1 / 3, 2 / 3], 2e-7) == ([0.333333, 0.666667], 2.333333)
    assert shown(1, [1 / 3, 2 / 3], 2e-10) == ([0.333333333, 0.666666667], 2.333333333)
    assert shown(1, [1 / 3, 2 / 3], 5e-3)[0] == [0.333, 0.667]


def test_exact_numbers_are_shown_in_full():
    assert shown(142274536.25, [142274536.125, 0.125], 0) == ([142274536.125, 0.125], 142274536.5)
    assert [figure(value) for value in (142274536.125, 0.1 + 0.2, 1 / 3, None)] == [
        "142274536.125",
        "0.3",
        "0.333333",
        "",
    ]


def test_rounding_never_breaks_a_bound():
    assert shown(1000, [999.99969876543, 0], 5e-7, capacity=999.9997)[0] == [999.9997, 0]


def test_a_small_shipment_beside_a_huge_one_is_kept():
    problem = network({"a": 1e9, "b": 3, "c": -1e9 - 3}, [("a", "c", 1), ("b", "c", 1)])
    result = with_flows(by_highs(problem), [1e9 + 0.123456, 2.99999987654321])
    digits = Digits(result.model_copy(update={"imbalance": 5e-7}))
    assert [digits.flow(arc) for arc in result.flows] == [1e9, 3]


@pytest.mark.parametrize(("value", "printed"), [(416_550.83, 416_551), (3_176_001.2345, 3_176_000)])
def test_a_zero_is_printed_only_where_the_number_has_one(value, printed):
    assert shown(value, [value + 1e-5, 0], 9e-7) == ([printed, 0], printed)
