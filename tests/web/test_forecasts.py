import time

from nextop.wire.forecasts import ForecastMessage, OrderForecast, TrackRecord, Undated, Wait
from nextop.wire.messages import encode
from tests.support.site import MONDAY

SIX, HOUR = MONDAY + 6 * 3600, 3600


def publish_forecast(site, age):
    waits = [Wait(1, "<i>saw", "queue", 2 * HOUR)]
    orders = [
        OrderForecast("risky", SIX + 3 * HOUR, SIX + 5 * HOUR, 0.4, SIX + 2 * HOUR, waits=waits),
        OrderForecast("moved", SIX + HOUR, SIX + HOUR, 0.1, SIX),
        OrderForecast("gone", SIX + HOUR, SIX + HOUR, 0.1, SIX),
    ]
    undated, record = [Undated("stuck", "mill is down")], TrackRecord(240, 0.88, True)
    message = ForecastMessage(SIX, time.time() - age, 0, 200, orders, undated, record, ["A note."])
    site.send("forecast", encode(message))


def test_a_fresh_forecast_is_shown_with_its_age_and_a_stale_one_gives_way_to_the_plan(site):
    site.order("risky", ("saw", 600), ts=SIX, due=SIX + 2 * HOUR)
    site.order("moved", ("saw", 60), due=SIX + 9 * HOUR)
    site.order("stuck", ("mill", 600), due=SIX + 60)
    assert "These are the earliest dates" in site.get().text("late")
    publish_forecast(site, age=1000)
    assert "The last forecast is 16 min old" in site.get().text("late")
    assert "Earliest end Mon 2 Mar 2026 06:11" in site.get("/order?name=risky").text("order")

    publish_forecast(site, age=200)
    assert "The trainer is not running" in site.get().text("late")
    site.send("status/trainer", {"status": "up"})
    assert site.get().text("late") == (
        "At risk 1 order with under a 90% chance Order Due Likely On time"
        " risky waits 2 h behind other work at <i>saw (step 1) 08:00 09:00 40%"
        " With no forecast Due Late by at least stuck 06:01 9 min"
        " The forecast is 3 min old. 90% dates were met 88% of the time over 240 orders. A note."
    )
    assert (
        "Likely end Mon 2 Mar 2026 09:00 90% date Mon 2 Mar 2026 11:00 On time 40% at risk"
        " Will wait 2 h behind other work at <i>saw (step 1)"
    ) in site.get("/order?name=risky").text("order")
    assert "On time" not in site.get("/order?name=moved").text("order")
    assert "Forecast none: mill is down" in site.get("/order?name=stuck").text("order")
    assert "risky 08:00 likely 09:00 40% on time" in site.get("/orders").text("found")
    assert b"nextop_orders_at_risk 1.0" in site.get("/metrics").body


def test_the_quote_form_names_a_mistake_and_keeps_what_was_typed(site):
    site.order("A", ("saw", 600), ts=SIX)
    assert b'id="problem"' not in site.get("/quote").body
    mistaken = site.get("/quote?route=%22%3Esaw")
    assert "is not a machine and a time" in mistaken.text("problem")
    assert b'value="&#34;&gt;saw"' in mistaken.body
    assert "No quote: no trainer is running." in site.get("/quote?route=saw+1+h").text("problem")
