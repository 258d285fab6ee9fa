import os
import re
import shutil
from contextlib import contextmanager

import matplotlib as mpl
import pytest

import truebid
from tests.support import missing, renamed

MARKUP = "</script><img src=x onerror=alert(1)><b>A"
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


@pytest.fixture(scope="module")
def browser():
    names = (os.environ.get("TRUEBID_BROWSER", ""), "chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        missing("no Chromium on the PATH, so the report is not tested in a browser")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@contextmanager
def opened(browser, file, width=1200):
    """The page, which must make no request and log no error."""
    page, trouble = browser.new_page(viewport={"width": width, "height": 900}), []
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("dialog", trouble.append)
    page.on(
        "request",
        lambda request: (
            request.url.startswith(("data:", file.as_uri())) or trouble.append(request.url)
        ),
    )
    page.goto(file.as_uri())
    page.wait_for_selector("#gap_by_hour_chart .main-svg")
    yield page
    page.close()
    assert not trouble


def plotted(page, trace):
    return page.evaluate(
        f"Array.from(document.querySelector('#responses_chart .plot').data[{trace}].y)"
    )


@pytest.mark.slow
def test_the_controls_change_the_plots_and_a_name_stays_text(browser, market, tmp_path):
    pooled = market.settings.replace(pool="year", search={"starts": 1})
    run = truebid.fit(renamed(market, ("North", MARKUP, "$x_1$")), pooled)
    with opened(browser, truebid.report(run, tmp_path / "report.html", folder="my run")) as page:
        for fold in ("slots", "demands"):
            page.click(f"#{fold} summary")
        page.wait_for_selector("#stack_chart .main-svg")
        for hour, player in ((8, 0), (19, 0), (19, 1)):
            page.select_option("#hour", str(hour))
            page.select_option("#player", index=player)
            assert plotted(page, 1) == pytest.approx(
                run.fitted.slots.reports[run.fitted.slots.clock_hours == hour, player], abs=0.5
            )
        page.select_option("#hour", "all")
        assert len(plotted(page, 1)) == len(run.fitted)
        assert MARKUP in page.inner_text("#responses_chart h4")
        plot = page.locator("#stack_chart .plot").last
        plot.hover()
        page.wait_for_selector("#stack_chart .hoverlayer .legend")
        assert MARKUP in plot.locator(".hoverlayer").text_content()
        assert page.locator("img").count() == 0
        assert "has not been checked" in page.text_content("#checks")
        assert "'my run/loads.csv'" in page.text_content("#record")


@pytest.mark.slow
def test_the_whole_page_fits_a_phone(browser, examined, tmp_path):
    with opened(browser, truebid.report(examined, tmp_path / "report.html"), width=375) as page:
        assert "horizon = 14" not in page.inner_text("#record")
        for fold in page.locator("summary").all():
            fold.click()
        page.wait_for_selector("#checks_chart .main-svg")
        drawn = page.locator("figure:has(.main-svg):has(figcaption)")
        assert drawn.count() == page.locator("figure").count()
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        assert "Hold-out." in page.inner_text("#checks")
        assert "horizon = 14" in page.inner_text("#record")
        # Without its superscript, M^E would read as Maine.
        assert page.locator('td[data-label$="market, Mᴱ"]').count()


@pytest.mark.slow
def test_the_page_opens_with_four_answers_that_link_to_their_evidence(browser, examined, tmp_path):
    with opened(browser, truebid.report(examined, tmp_path / "report.html")) as page:
        headings = page.locator("h2").all_inner_texts()[:4]
        assert [text[:2] for text in headings] == ["1.", "2.", "3.", "4."]
        cards = page.locator(".card").all()
        assert len(cards) == 4
        for number, card in enumerate(cards, 1):
            card.locator("a").click()
            assert page.inner_text(":target h2").startswith(f"{number}.")
            assert page.locator(":target figure").count() <= 1
        assert page.inner_text("#answer + section h2") == "Recommendation"
        assert not page.locator("#record figure:visible, #record table:visible").count()


@pytest.mark.parametrize(("name", "mark"), [("pdf", b"%PDF"), ("png", b"\x89PNG")])
def test_figures_for_a_paper(market, tmp_path, name, mark):
    (file,) = truebid.save_figures(truebid.gap(market.loads), tmp_path, name)
    assert file.read_bytes().startswith(mark)


def test_a_report_does_not_present_slot_by_slot_shares_as_findings(run, tmp_path):
    page = truebid.report(run, tmp_path / "report.html").read_text()
    assert "No owner can be named" in page
    assert "Mean shares" not in page


def test_every_figure_has_labelled_axes_and_no_style_changes(examined):
    style = dict(mpl.rcParams.copy())
    figures = truebid.figures(examined)
    assert list(figures) == [
        "coverage",
        "gap",
        "responses",
        "market",
        "payoffs",
        "stack",
        "demands",
        "mechanisms",
        "long_run",
        "design",
        "checks",
    ]
    assert all(
        axes.get_ylabel() and (axes.get_xlabel() or name == "mechanisms")
        for name, figure in figures.items()
        for axes in figure.axes
    )
    assert figures["responses"].axes[0].lines[0].get_ydata() == pytest.approx(
        examined.fitted.solution.demands[:, 0]
    )
    assert dict(mpl.rcParams.copy()) == style


@pytest.mark.slow
def test_the_page_is_for_someone_who_has_never_seen_the_model(browser, examined, tmp_path):
    file = truebid.report(examined, tmp_path / "report.html", penalty={"rule": "brier", "mu": 777})
    with opened(browser, file) as page:
        assert "the brier rule" in page.inner_text("#answer")
        assert all(part in page.inner_text("#choice") for part in ("long run", "μ = 777"))
        for fold in page.locator("summary").all():
            fold.click()
        assert not re.search(r"M\^[ES]|\s--\w", page.inner_text("main").split("Settings, and")[0])
        assert page.locator("#slots sup").count()
        assert "Day-ahead price" not in page.inner_text("#market_chart")


def test_a_figure_names_its_penalty_and_has_notes_only_on_request(run):
    plain, noted = (
        truebid.figures(run, penalty={"rule": "brier", "mu": 777}, notes=notes)
        for notes in (False, True)
    )
    for name in ("mechanisms", "responses", "market", "payoffs", "long_run"):
        assert plain[name].get_suptitle().endswith("brier rule, μ = 777")
    assert not any(figure.get_supxlabel() for figure in plain.values())
    assert "synthetic" in noted["market"].get_supxlabel()


@pytest.mark.slow
def test_the_page_has_the_markets_name_and_its_buyers(browser, market, tmp_path):
    table = renamed(market, ("North", MARKUP, "South")).table
    meters = {f"metered_{name}": table[name] * 1.05 for name in ("North", MARKUP, "South")}
    settings = market.settings.replace(name="<i>Ruritania", hours=[19], search={"rounds": 1})
    run = truebid.fit(table.assign(**meters), settings)
    with opened(browser, truebid.report(run, tmp_path / "report.html")) as page:
        assert page.inner_text("h1").startswith("<i>Ruritania 2030")
        assert MARKUP in page.inner_text("#fit table")
        cells = page.evaluate("document.querySelector('#buyers_chart .plot').data[0].z")
        assert [cell for row in cells for cell in row] == pytest.approx(
            [100 * 0.05 / 1.05] * 9, abs=1e-3
        )
        assert "no evidence" not in page.text_content("main").lower()


@pytest.mark.slow
def test_a_report_on_some_clock_hours_gives_their_gap_alone(data, tmp_path):
    table = truebid.load(data / "expected" / "greece-2024.csv").complete["2024-03":"2024-05"]
    run = truebid.fit(table, truebid.Settings(hours=[12, 19]))
    run = truebid.design(run, rules="brier").attach(run)
    page = truebid.report(run, tmp_path / "report.html").read_text("utf-8")
    page = page[page.index("<main>") : page.index('<section id="data"')]
    chosen = table[table.index.tz_convert("CET").hour.isin([12, 19])]
    gap = (chosen["actual"] - chosen[["LV", "MV", "HV"]].sum(axis=1)).mean()
    assert f'No clear gap</p><p class="figure"><b>{gap:.0f} MWh' in page
    assert "no penalty is advised" in page
    assert "removed" not in page
    assert "Over all clock hours: The mean gap is" in " ".join(run.assumptions)


def test_a_remark_reaches_the_reader_without_its_advice_or_its_folder(market, tmp_path):
    market.loads.table.resample("30min").ffill(limit=1).to_csv(tmp_path / "half-hours.csv")
    run = truebid.fit(tmp_path / "half-hours.csv")
    assert "--sub-hourly sum" in " ".join(run.loads.notes)
    folder = truebid.save_run(run, tmp_path / "run")
    page = truebid.report(folder, tmp_path / "report.html").read_text("utf-8")
    assert "<p>half-hours.csv: no unit is named" in page
    assert "--sub-hourly" not in page


def test_a_player_who_is_never_charged_keeps_its_panel(run):
    axes = truebid.figures(run, hour=19, penalty={"mu": {"A": 0}})["payoffs"].axes
    kinds = "Penalty", "Expected utility"
    titles = [f"{kind} · {player} · 19:00" for player in run.players for kind in kinds]
    assert [one.get_title() for one in axes] == titles
