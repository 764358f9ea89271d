"""The public functions treat their callers alike."""

import inspect

import pytest

import landscapes
import metapop

RUN = metapop.simulate(metapop.host_parasitoid(), landscapes.lattice(32), steps=5, seed=1)
FUNCTIONS = [
    function
    for package in (landscapes, metapop, metapop.dynamics, metapop.figures)
    for name in package.__all__
    if inspect.isfunction(function := getattr(package, name))
]


@pytest.mark.parametrize("name", metapop.figures.__all__)
def test_a_figure_names_the_result_that_it_draws(name):
    with pytest.raises(metapop.MetapopError, match=f"{name} draws the result of"):
        getattr(metapop.figures, name)(RUN.model)


def test_options_are_keyword_only():
    positional = {
        name
        for function in FUNCTIONS
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.default is not parameter.empty and parameter.kind != parameter.KEYWORD_ONLY
    }
    assert positional == {"over", "values", "measures", "path"}


def test_a_word_does_not_pass_for_leave_to_overwrite(tmp_path):
    (tmp_path / "mine.csv").write_text("mine")
    for write in (RUN.save, lambda path, **how: metapop.export(RUN, path, **how)):
        with pytest.raises(metapop.MetapopError, match="True or False"):
            write(tmp_path / "mine.csv", overwrite="no")
    assert (tmp_path / "mine.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("function", "arguments", "wrong", "right"),
    [
        (landscapes.lattice, [8], "periodc", "periodic"),
        (landscapes.archipelago, [], "patchs", "patches"),
        (landscapes.read, ["map.csv"], "area_units", "area_unit"),
        (landscapes.from_geodataframe, [None], "ids", "id"),
        (landscapes.from_networkx, [None], "wieght", "weight"),
        (landscapes.from_points, [[[0, 0]]], "area", "areas"),
        (RUN.landscape.replace, [], "area", "areas"),
        (landscapes.Gaussian, [], "widht", "width"),
        (landscapes.FatTailed, [1], "shap", "shape"),
        (landscapes.CustomKernel, [abs], "rech", "reach"),
        (metapop.Spread, ["a", "b"], "rates", "rate"),
        (metapop.Decay, ["a", "b"], "probabilty", "probability"),
        (metapop.Model, [["a", "b"], []], "inital", "initial"),
    ],
)
def test_a_misspelt_option_is_still_a_type_error(function, arguments, wrong, right):
    message = f"option of {function.__name__} '{wrong}'. Did you mean '{right}'"
    with pytest.raises(TypeError, match=message) as caught:
        function(*arguments, **{wrong: 1})
    assert isinstance(caught.value, landscapes.LandscapeError | metapop.MetapopError)
