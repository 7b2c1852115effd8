"""From a historian to a scheduler that carries on where the last one stopped."""

import time

import structlog

from nextop.config.schema import Config
from nextop.errors import MessageError
from nextop.historian.store import Historian
from nextop.planning.scheduler import Scheduler, VersionedRule
from nextop.wire.messages import RuleMessage, parse_rule, rule_message

log = structlog.get_logger()


def resume_scheduler(config: Config, historian: Historian) -> Scheduler:
    facilities = config.facilities()
    is_changed = facilities != historian.facilities()
    shop = historian.events.shop_after(historian.events.last_seq, facilities)
    for name in config.machine_names():
        shop.machine(name)
    if config.machines is not None:
        for name in shop.machines.keys() - config.machine_names():
            if shop.machines[name].unstarted_micros:
                log.warning("open orders still name a machine that is not configured", machine=name)
    cached = historian.decisions.last_rule()
    rule = _rule_to_run(cached, config)
    scheduler = Scheduler(shop, rule, config.dispatch, config.reschedule)
    historian.decisions.resume(scheduler)
    if is_changed:
        historian.keep_facilities(facilities)
        scheduler.unsettled.news = bool(shop.jobs)
    if rule_message(rule) != cached:
        now = time.time() if config.clock == "wall" else shop.now
        historian.decisions.add_rule(rule, now, historian.events.last_seq)
        if cached is not None:
            scheduler.adopt(rule)
    historian.commit()
    log.info(
        "agent started",
        site=config.site,
        historian=str(config.historian_path),
        open_orders=len(shop.jobs),
        rule_version=rule.version,
        rule=rule.rule.text,
    )
    return scheduler


def _rule_to_run(cached: RuleMessage | None, config: Config) -> VersionedRule:
    """The configured rule is version 0, and runs until a published one has been taken up."""
    if cached is not None and cached.version > 0:
        try:
            return parse_rule(cached)
        except MessageError as error:
            log.error("the cached rule is damaged; using the configured one", reason=str(error))
    return VersionedRule(0, config.starting_rule)
