import pytest

import qmcf


@pytest.mark.parametrize(
    "name", ["solve", "verify", "simulate", "sweep", "plot_map", "plot_schedule", "plot_sweep", "save"]
)
def test_a_file_name_in_place_of_an_object_is_explained(name, folder):
    arguments = ["plan.json", *{"save": ["out.json"], "sweep": [{}]}.get(name, [])]
    with pytest.raises(
        qmcf.InputError, match=rf"^{name} takes a qmcf\.\w+, not a str\. Make one with qmcf\."
    ):
        getattr(qmcf, name)(*arguments)
    assert not list(folder.iterdir())


def test_the_version_is_the_commands(run):
    assert run("--version").out == f"qmcf {qmcf.__version__}\n"
