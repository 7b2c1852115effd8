"""From a historian to a scheduler that carries on where the last one stopped."""

import time

import msgspec
import structlog

from nextop.config.schema import Config
from nextop.errors import MessageError
from nextop.health import Health
from nextop.historian.damage import DamageError
from nextop.historian.store import Historian
from nextop.planning.scheduler import Scheduler, VersionedRule, new_scheduler
from nextop.wire.messages import RuleMessage, parse_rule, rule_message

log = structlog.get_logger()


def resume_scheduler(config: Config, historian: Historian, health: Health) -> Scheduler:
    try:
        return _resume(config, historian, health)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise DamageError(f"a stored value cannot be read ({error})") from error


def _resume(config: Config, historian: Historian, health: Health) -> Scheduler:
    facilities = config.facilities()
    is_changed = facilities != historian.facilities()
    shop = historian.events.shop_after(historian.events.last_seq, facilities)
    for name in config.machine_names():
        shop.machine(name)
    if config.machines is not None:
        for name in shop.machines.keys() - config.machine_names():
            if shop.machines[name].unstarted_work:
                log.warning("open orders still name a machine that is not configured", machine=name)
    cached = historian.decisions.last_rule()
    rule = _rule_to_run(cached, config, health)
    scheduler = new_scheduler(shop, rule, config.dispatch, config.reschedule)
    historian.decisions.resume(scheduler)
    if is_changed:
        historian.save_facilities(facilities)
        scheduler.pending.unexpected_change = bool(shop.jobs)
    if rule_message(rule) != cached:
        now = time.time() if config.clock == "wall" else shop.now
        historian.decisions.add_rule(rule, now, historian.events.last_seq)
        if cached is not None:
            scheduler.adopt(rule)
    historian.commit()
    return scheduler


def _rule_to_run(cached: RuleMessage | None, config: Config, health: Health) -> VersionedRule:
    """The configured rule is version 0, and runs until a published one has been taken up."""
    if cached is not None and cached.version != 0:
        try:
            return parse_rule(cached)
        except MessageError as error:
            remedy = "the configured one runs until a rule is published"
            health.report("rule_damaged", f"the cached rule is damaged ({error}); {remedy}")
    return VersionedRule(0, config.starting_rule)
