"""Seeds, realizations and models in every form: each means one run, or is refused."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import reference

import jaxcascade as jc
from jaxcascade.engines import advance, init, prepare, stack

pytestmark = pytest.mark.usefixtures("unoptimised")

RANDOM = jc.RandomNetwork(jc.poisson(4), 50)
SYSTEM = prepare(RANDOM.sample(), jc.Model(6))
KEY = jax.random.split(jax.random.key(0))[1]
KEY_AS_NUMBER = int.from_bytes(np.asarray(jax.random.key_data(KEY), ">u4").tobytes())


@pytest.mark.parametrize(
    ("seed", "number"),
    [
        *((seed, 7) for seed in (7.0, np.int8(7), jnp.int32(7), jnp.float32(7), (0, 7))),
        *((seed, 7) for seed in (np.array([0, 7]), jax.random.key(7), jax.random.PRNGKey(7))),
        (KEY, KEY_AS_NUMBER),
        (2**64 - 1, 2**64 - 1),
    ],
)
def test_forms_of_one_seed(seed, number):
    expected = reference.Stream(number, 1000, 50).keys
    np.testing.assert_array_equal(init(SYSTEM, seed, 1e3)._keys, expected)


@pytest.mark.parametrize("name", ["seed", "realization"])
@pytest.mark.parametrize(
    ("value", "remedy"),
    [
        *((v, "whole number") for v in (0.1, jnp.float32(0.5), np.int64(-1), 2**64, np.nan, "1")),
        *((v, "vmap") for v in (jnp.arange(7), np.arange(1), [1, 2, 3], np.zeros((2, 2), int))),
    ],
)
def test_what_is_not_one_whole_number(name, value, remedy):
    with pytest.raises(jc.InputError, match=f"{name}.*{remedy}"):
        init(SYSTEM, **{name: value})


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: jax.vmap(lambda s: init(SYSTEM, s))(jnp.array([0.1, 0.5, 0.9])), "integer type"),
        (lambda: jax.jit(lambda r: init(SYSTEM, 0, r))(0.5), "integer type"),
        (lambda: jax.jit(lambda s: init(SYSTEM, s))(jnp.array([0.1, 0.5])), "integer type"),
        (lambda: init(SYSTEM, jnp.array([0.1, 0.5])), "whole number"),
        (lambda: init(SYSTEM, jax.random.split(KEY)), "vmap"),
        (lambda: init(SYSTEM, 0, np.int64(2**32)), "whole number"),
        (lambda: init(stack([SYSTEM] * 2)), "vmap"),
        (lambda: init(RANDOM), "prepare"),
        (lambda: advance(SYSTEM, (init(SYSTEM), None), 5), "first of the pair"),
        (lambda: advance(SYSTEM, init(SYSTEM), 5, until=jnp.arange(3)), "vmap"),
        (lambda: jax.jit(lambda n: advance(SYSTEM, init(SYSTEM), n))(5), "static"),
        (lambda: prepare(RANDOM, jc.Model(6)), r"network\.sample\(seed, realization\)"),
        (lambda: prepare(jc.poisson(4), jc.Model(6)), r"RandomNetwork\(degrees\)\.sample"),
        (lambda: jax.vmap(jc.Model)(jnp.arange(3.0)), "ratio is traced.*stack"),
        (lambda: jax.grad(lambda t: jc.Model(6, threshold=t))(0.5), "steady_gradient"),
        (lambda: jax.jit(lambda s: jc.simulate(RANDOM, jc.Model(6), seed=s))(KEY), "engines.init"),
        (lambda: jc.simulate(RANDOM, jc.Model(6), seed=jax.random.split(KEY)), "realizations"),
        (lambda: jc.simulate(RANDOM, jc.Model(6), seed=[1, 2]), "realizations"),
    ],
)
def test_errors_name_the_remedy(call, remedy):
    with pytest.raises(jc.InputError, match=remedy):
        call()


@pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")
def test_a_key_is_its_number_in_a_stored_run(tmp_path):
    options = {"steps": 20, "realizations": 2}
    jc.simulate(RANDOM, jc.Model(2, 0.05), seed=KEY, out=tmp_path / "run.nc", **options)
    expected = jc.simulate(RANDOM, jc.Model(2, 0.05), seed=KEY_AS_NUMBER, **options)
    assert jc.load(tmp_path / "run.nc").identical(expected)
    assert RANDOM.sample(jax.random.PRNGKey(7)).name == RANDOM.sample(7).name
