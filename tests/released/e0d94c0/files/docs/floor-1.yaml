site: plant-a
timezone: Europe/Berlin
calendars:
  nights:
    shifts: [Sun-Thu 22:00-06:00]
    breaks: [02:00-02:30]
    holidays: [2026-05-01, 2026-12-24 to 2026-12-31]
calendar: nights
machines:
  saw: {maintenance: [2026-03-04 22:00 to 2026-03-05 02:00]}
  oven: {calendar: always}
