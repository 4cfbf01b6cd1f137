import itertools

import attrs
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qmcf
from qmcf import Chain, Recipe, purify, swap
from qmcf.domain.replay import replay
from qmcf.domain.steps import from_text

fidelities = st.floats(0.25, 1)


def errors(fidelity):
    """The chance of each Bell state of a Werner pair, keyed by its bit flip and phase flip."""
    return {0: fidelity} | dict.fromkeys((1, 2, 3), (1 - fidelity) / 3)


@given(fidelities, fidelities, st.floats(0.01, 1))
def test_a_swap_adds_the_errors_of_its_pairs_and_its_node(link, node, success):
    chances = itertools.product(errors(link).items(), errors(link).items(), errors(node).items())
    clean = sum(p * q * r for (a, p), (b, q), (c, r) in chances if a ^ b ^ c == 0)
    made = swap(*Chain.uniform(2, fidelity=link, swap_fidelity=node, swap_success=success).pairs)
    assert (*made.cost, made.fidelity) == pytest.approx((1 / success, 1 / success, clean))


@given(fidelities)
def test_purification_keeps_copies_whose_bit_flips_agree(fidelity):
    chances = list(itertools.product(errors(fidelity).items(), repeat=2))
    kept = [(a, b, p * q) for (a, p), (b, q) in chances if a & 1 == b & 1]
    success, clean = sum(p for *_, p in kept), sum(p for a, b, p in kept if a == b and not a & 1)
    made = purify(*Chain.uniform(1, fidelity=fidelity).pairs)
    assert (*made.cost, made.fidelity) == pytest.approx((2 / success, clean / success))


def test_six_surfnet_hops_give_the_exact_product():
    assert swap(*Chain.uniform(6, fidelity=0.9925).pairs).fidelity == pytest.approx(0.95611, abs=5e-6)


def test_steps_tell_how_a_recipe_was_built():
    a, b, c = pairs = Chain.uniform(3, fidelity=0.9).pairs
    made = swap(purify(swap(a, b)), c)
    assert made.steps == "swap(purify(swap(0, 1)), 2)"
    assert replay(made.steps, pairs) == made
    assert swap(a) is a


def test_a_formula_has_no_steps_and_passes_that_on():
    a, b = Chain.uniform(2).pairs
    made = swap(a, Recipe(cost=[3], fidelity=0.9))
    assert (made.cost, made.fidelity, made.steps) == ((2, 6), pytest.approx(0.9), None)
    assert attrs.evolve(swap(a, b), fidelity=0.7).steps is None


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda a, b, c: swap(b, a), "in order from source to target, and got 1, 0"),
        (lambda a, b, c: swap(a, c), "joins neighbours"),
        (lambda a, b, c: swap([a, b]), r"Unpack a list with \*"),
        (lambda a, b, c: swap(), "got none"),
        (lambda a, b, c: purify(0.9), "purify takes recipes, and got float"),
        (lambda a, b, c: swap(Recipe([1], 1), Recipe([1], 1)), "cannot tell where formulas meet"),
    ],
)
def test_a_wrong_step_is_explained(build, message):
    with pytest.raises(qmcf.InputError, match=message):
        build(*Chain.uniform(3).pairs)


@pytest.mark.parametrize("steps", ["", "swap(0)", "purify(0, 1)", "swap(0, 1", "0 1", "0)", "exit()"])
def test_malformed_steps_are_refused(steps):
    with pytest.raises(qmcf.InputError, match="steps must look like"):
        from_text(steps)
