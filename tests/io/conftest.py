import pytest

import gspt


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file


@pytest.fixture
def derivatives():
    """The right-hand side at the initial state and time 0, by state."""

    def evaluate(model):
        at = {**model.parameters, **model.initial, "t": 0}
        return {
            state: float(rhs.subs({symbol: at[symbol.name] for symbol in rhs.free_symbols}))
            for state, rhs in zip(model.states, model.rhs)
        }

    return evaluate


@pytest.fixture
def ode(write):
    return lambda text: gspt.load(write("model.ode", text))
