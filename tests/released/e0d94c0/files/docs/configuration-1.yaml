site: plant-a
reschedule: {on_event: false, period: 20, drift: off, on_rule: false}
