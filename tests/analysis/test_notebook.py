import textwrap

import pytest

from helpers import scenario

manager = pytest.importorskip("jupyter_client.manager")


@pytest.fixture(scope="module")
def cell(tmp_path_factory):
    """Yield a function that runs code in a real kernel, and returns what a notebook would show."""
    folder = tmp_path_factory.mktemp("notebook")
    kernel, client = manager.start_new_kernel(kernel_name="python3", cwd=folder)

    def execute(code):
        shown = []
        client.execute_interactive(textwrap.dedent(code), output_hook=shown.append, timeout=200)
        return [own["content"] for own in shown if own["msg_type"] not in ("status", "execute_input")]

    yield execute
    client.stop_channels()
    kernel.shutdown_kernel(now=True)


@pytest.fixture(scope="module")
def ran(cell):
    given = scenario("cpe-only", "rs-ls", "no-phn", snr_db=[10, 14, 18], target_ser=0.1, count=64)
    return cell(f"import phnbench as pb\nresults = pb.run({given!r}, workers=1)\nresults")


def test_results_show_as_their_ranking_without_a_warning(ran):
    assert "net_gap_db" in ran[-1]["data"]["text/html"]
    assert len(ran[-1]["data"]["text/plain"].splitlines()) == 4
    assert not any(word in str(ran).lower() for word in ("ipywidgets", "warn"))


def test_a_plot_is_drawn_and_returns_the_axes(cell, ran):
    shown = cell("axes = results.plot()\nprint(axes.get_yscale())")
    assert shown[0]["text"].startswith("log")
    assert "image/png" in shown[-1]["data"]
    shown = cell("""
        import matplotlib.pyplot as plt
        left, right = plt.subplots(1, 2)[1]
        print(results.plot("evm_db", ax=right) is right, len(left.lines), right.get_ylabel())
        print(*(text.get_text() for text in right.get_legend().texts))
    """)
    printed = "".join(own.get("text", "") for own in shown)
    assert printed.startswith("True 0 EVM")
    assert all(name in printed for name in ("cpe-only", "rs-ls", "no-phn"))


@pytest.mark.parametrize(("code", "hint"), [("pb.run('uma-loss')", "uma-los"), ("results.plot('sir')", "ser")])
def test_bad_input_shows_one_line(cell, ran, code, hint):
    (line,) = cell(code)[-1]["traceback"]
    assert line.startswith("InputError: ")
    assert f"'{hint}'" in line


@pytest.mark.parametrize(
    "code",
    [
        "pb.oscillator('tr38803-ue')",
        "pb.design('three-path', 20)",
        "pb.frames('uma-los', 20, pb.CombPilots(), count=8)",
        "pb.CombPilots().layout(pb.Link())",
        "pb.operating_point('uma-los', 20)",
        "pb.available()",
        "pb.check('cpe-only')",
        "pb.sample('uma-los', 8)",
    ],
)
def test_no_repr_fills_a_screen(cell, ran, code):
    text = cell(code)[-1]["data"]["text/plain"]
    assert len(text.splitlines()) <= 25
    assert len(text) <= 2500
