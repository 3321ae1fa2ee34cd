from collections import Counter

from jaxmh.analysis.style import finish, panels


def test_a_legend_too_long_for_one_row_is_split_evenly():
    figure, _ = panels(["left", "middle", "right"])
    finish(figure, series=[f"NL-SHADE-{n:03}" for n in range(7)]).draw_without_rendering()
    heights = Counter(round(text.get_window_extent().y0) for text in figure.legends[0].get_texts())
    assert sorted(heights.values()) == [3, 4]
