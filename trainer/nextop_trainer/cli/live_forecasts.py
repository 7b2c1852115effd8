"""What `forecast` and `quote` share: their options, and asking the running agent and trainer.

It needs only the base install. Without a trainer, they simulate on this host if they can.
"""

import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
import msgspec

from nextop.cli import options
from nextop.config.schema import Config
from nextop.errors import NextopError
from nextop.mqtt.agent_client import AgentClient, agent_client
from nextop.mqtt.connection import Message
from nextop.mqtt.probe import BrokerError
from nextop.wire import forecasts
from nextop.wire.forecasts import ForecastMessage, ForecastRequest, QuoteReply
from nextop.wire.messages import encode
from nextop.wire.plans import PlanMessage
from nextop.wire.topics import Topics
from nextop_trainer.cli import missing_libraries, require_trainer_extra

RETAINED_SECONDS = 1.0  # MQTT has no word for "nothing is retained"

_PATH = click.Path(dir_okay=False, path_type=Path)
_SHARED_OPTIONS = (
    click.option(
        "--rule",
        type=options.RuleType(),
        help="The rule that the shop runs.  [default: the agent's, or the config's]",
    ),
    click.option(
        "--history",
        "history_path",
        type=_PATH,
        help="A log or a historian, for arrivals, scatter and how earlier dates came out.",
    ),
    click.option(
        "--timeout",
        type=options.Seconds(),
        default=forecasts.ANSWER_SECONDS + 10,
        help="The seconds to wait for the trainer.",
    ),
    options.seed_option,
    options.json_option,
)


def shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Those of both `forecast` and `quote`."""
    for option in reversed(_SHARED_OPTIONS):
        command = option(command)
    return click.argument("file", required=False, type=_PATH)(command)


def own_file(config: Config) -> Path | None:
    """The agent's or the trainer's, if one runs on this host with this configuration."""
    return next(filter(Path.exists, (config.historian_path, config.trainer_path)), None)


def local_file(file: Path | None, config: Config | None, no_trainer: str | None) -> Path:
    """The file to simulate from on this host. `no_trainer` is why the trainer gave no answer."""
    if file is None and config is None:
        raise click.UsageError("give a FILE, or --config for the live shop.")
    given, file = file, own_file(config) if file is None and config else file
    if no_trainer and (file is None or missing_libraries()):
        raise NextopError(no_trainer)
    require_trainer_extra()
    if file is None:
        raise NextopError("this needs a FILE, or the host and config of the agent or the trainer")
    if given is None:
        why = f": {no_trainer}" if no_trainer else ""
        click.echo(f"Note: This was worked out from {file}{why}.", err=True)
    return file


def live_forecast(config: Config, timeout: float) -> ForecastMessage:
    """Raises `BrokerError` if no agent and trainer can make one."""
    topics, request = Topics(config.site), ForecastRequest(secrets.token_hex(8))

    def own(message: Message) -> ForecastMessage | None:
        if message.retained or request.id.encode() not in message.payload:
            return None
        return forecasts.read_signed(*message[:2], ForecastMessage, config.signing_key())

    with _forecasting_agent(config, topics.forecast) as agent:
        asked = Message(topics.forecast_requests, encode(request))
        return agent.ask(asked, topics.forecast, own, timeout)


def live_quote(config: Config, fields: dict[str, Any], timeout: float) -> QuoteReply:
    topics, request_id = Topics(config.site), secrets.token_hex(8)

    def own(message: Message) -> QuoteReply | None:
        reply = msgspec.json.decode(message.payload, type=QuoteReply)
        return reply if reply.id == request_id else None

    with _forecasting_agent(config, topics.quote_replies) as agent:
        asked = Message(topics.quotes, encode(fields | {"id": request_id}))
        return agent.ask(asked, topics.quote_replies, own, timeout)


def live_plan(config: Config) -> PlanMessage:
    topic = Topics(config.site).plan
    with agent_client(config, [topic]) as agent:
        agent.wait_for_agent(RETAINED_SECONDS)
        plan = agent.receive(
            topic, lambda m: msgspec.json.decode(m.payload, type=PlanMessage), RETAINED_SECONDS
        )
    if plan is None:
        raise BrokerError(f"the broker has no plan, or its ACL hides {topic} from this login")
    return plan


@contextmanager
def _forecasting_agent(config: Config, reply_topic: str) -> Iterator[AgentClient]:
    with agent_client(config, [reply_topic]) as agent:
        if forecasts.FEATURE not in agent.wait_for_agent(RETAINED_SECONDS).features:
            raise BrokerError(
                "no trainer is running (or it or the agent needs an upgrade, or forecasts are off)"
            )
        yield agent
