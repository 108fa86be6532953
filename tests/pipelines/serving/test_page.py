"""The page, as an engineer uses it in Chromium."""

import io
import re

import pandas as pd
import pytest

from pipelines.serving.bodies import MOST_UPLOAD_BYTES


@pytest.fixture
def page(client, open_in_browser):
    return open_in_browser(client.url)


def submit(page, field, value):
    """Type a value, press Enter, and wait for the answer."""
    page.get_by_role("spinbutton", name=field, exact=True).first.fill(str(value))
    page.keyboard.press("Enter")
    page.locator("body:not(.busy)").wait_for()


def download(page):
    with page.expect_download() as started:
        page.get_by_role("link", name="Download").click()
    return pd.read_csv(started.value.path()).iloc[0]


def test_it_opens_on_the_runs_advice_and_edits_change_this_window_only(page, client, finished, plant):
    opening = client.send("GET", "/").text
    assert page.locator("h1").inner_text() == finished["summary"]
    assert "only advises" in page.get_by_role("banner").inner_text()
    assert page.locator(".verdict").all_inner_texts() == ["On spec", "On spec"]
    page.get_by_role("button", name="Advise").click()
    page.locator("body:not(.busy)").wait_for()
    advice = download(page)
    assert (advice["heat"], advice["row"]) == (
        pytest.approx(finished["advice"]["setpoints"]["heat"], rel=1e-12),
        finished["advice"]["row"],
    )

    submit(page, f"{plant.formula}, at most", 6)
    advice = download(page)
    assert 5.7 < plant.rvp(advice["heat"], advice[plant.markup], advice["feed"]) < 6 == advice[f"'{plant.formula}_max"]
    submit(page, "feed (t/h)", 365)
    advice = download(page)
    assert 5.7 < plant.rvp(advice["heat"], advice[plant.markup], 365) < 6
    assert page.locator("#set-aside").is_visible()
    page.get_by_role("button", name="Use them anyway").click()
    page.locator("body:not(.stale)").wait_for()
    assert "other tags contradict" in page.locator("#advice").inner_text()

    submit(page, f"{plant.formula}, at most", 1)
    assert "cannot be met" in page.locator("h1").inner_text()
    assert page.locator(".verdict").first.inner_text() == "Off spec"
    submit(page, f"{plant.formula}, at least", 2)
    assert "cannot be at least 2 and at most 1" in page.get_by_role("alert").inner_text()
    assert page.locator(":focus").get_attribute("aria-invalid") == "true"
    assert page.locator("#download").is_hidden()
    assert client.send("GET", "/").text == opening


def test_own_setpoints_on_a_narrow_screen_with_names_that_stay_text(page, plant, served):
    page.set_viewport_size({"width": 400, "height": 800})
    _, pressure, feed = (served.opening.values[tag] for tag in plant.readings())

    def attempt(heat):
        page.locator("#trial input").first.fill(str(heat))
        page.keyboard.press("Enter")
        page.locator("#tried .tile").wait_for()
        return page.locator("#tried").inner_text()

    text = attempt(190)
    assert float(page.locator("#tried .quality strong").first.inner_text()) == pytest.approx(
        plant.rvp(190, pressure, feed), abs=0.05
    )
    assert ("never run" in text, "Off spec" in text) == (False, False)
    assert "Off spec" in attempt(177)
    text = attempt(160)
    assert all(words in text for words in ("never run like this", "below its minimum, 172 °C", "Not known"))
    assert {"yours", f"{plant.markup} (barg)"} <= set(page.locator("#charts svg text").all_text_contents())
    assert plant.markup in page.locator(".tile h3").all_inner_texts()
    assert (page.locator("img").count(), page.title()) == (0, "moved · surroplan advisor")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_signing_in_and_uploading_an_export_whose_dates_need_a_hint(start_server, served, open_in_browser, plant):
    page = open_in_browser(start_server(served, "a-token-for-the-tests").url)
    for token, shown in (("a guess", "not the token"), ("a-token-for-the-tests", "The plant now")):
        page.get_by_label("token").fill(token)
        page.keyboard.press("Enter")
        page.get_by_text(shown).wait_for()
    page.wait_for_load_state()
    rows = plant.export(5).set_axis(pd.date_range("2025-02-01 06:00", periods=5, freq="h", name="time"))
    text = rows.to_csv(sep=";", decimal=",", date_format="%d/%m/%Y %H:%M")
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Upload").press("Enter")
    chooser.value.set_files({"name": "today.csv", "mimeType": "text/csv", "buffer": text.encode("utf-16")})
    page.get_by_text("today.csv: 2025-02-01 10:00").wait_for()
    assert "The first was assumed" in page.locator("#readings .caution").first.inner_text()
    page.get_by_text("If the file is misread").click()
    page.get_by_label("01/02/2025 is").select_option("2 January")
    page.get_by_text("today.csv: 2025-01-02 10:00").wait_for()
    page.locator("body:not(.stale)").wait_for()
    advice = download(page)
    assert (advice["row"], advice["heat_now"]) == ("2025-01-02T10:00:00", pytest.approx(rows.iloc[-1, 0]))


def test_an_upload_gives_its_latest_usable_row_whichever_way_it_runs(client, plant):
    rows = plant.export(30).astype(object)
    rows.iloc[-1, 0], rows.iloc[-2, 2:4] = "Bad Input", 0
    workbook = io.BytesIO()
    rows.iloc[::-1].to_excel(workbook)
    fields = client.send("POST", "/page/upload?name=../../new.xlsx", workbook.getvalue()).text
    assert "new.xlsx: 2025-01-14 03:00" in fields
    assert "Later rows (2) were passed over" in fields
    assert float(re.search(r'name="heat".*?data-exact="(.*?)"', fields)[1]) == pytest.approx(rows.iloc[-3, 0])


def test_an_upload_that_cannot_be_used_is_refused_in_words(client, plant):
    for content, words in (
        (b"", "new.csv"),
        (bytes(range(256)), "new.csv"),
        (plant.export(5).drop(columns="heat [°C]").to_csv().encode(), "no column 'heat'"),
        ((0 * plant.export(5)).to_csv().encode(), "no row in which the plant runs"),
    ):
        reply = client.send("POST", "/page/upload?name=new.csv", content)
        assert (reply.status, reply.json()["field"], words in reply.json()["detail"]) == (422, "file", True)
    # It is refused on its stated length, before any of it is sent.
    assert client.send("POST", "/page/upload", Content_Length=str(MOST_UPLOAD_BYTES + 1)).status == 413
