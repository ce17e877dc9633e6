"""Every scenario key, with its default. docs/scenario.md says what each one means."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from mcs_sim.errors import InputError, suggest
from mcs_sim.scenario.changes import Change
from mcs_sim.scenario.dropout import Dropout, Shock
from mcs_sim.scenario.factors import factor_of, multiplied, split_factors
from mcs_sim.scenario.inputs import Tables, Trace
from mcs_sim.scenario.sweep import SweepSettings
from mcs_sim.scenario.values import (
    Amount,
    AmountSpan,
    Count,
    ForecastModel,
    Model,
    Numeric,
    Positive,
    PositiveSpan,
    Probability,
    ProbabilitySpan,
    RedundancySpan,
    Rows,
    Section,
    SlotsSpan,
    Stored,
    TeamModel,
    Word,
    ends,
    plain_message,
)

MOST_TASKS = 100_000
MOST_WORKERS = 1_000_000
MOST_PAIRS = 50_000_000
MOST_SLOTS = 100_000
MOST_PRIMER_STEPS = 100_000

Seed = Annotated[int, Numeric, Field(ge=0, lt=2**63)]
Options = Annotated[dict[str, Any], Stored]
Hidden = Annotated[
    tuple[Annotated[Literal["quality", "cost"], Word], ...],
    BeforeValidator(
        lambda given: re.findall(r"[^\s,[\]]+", given) if type(given) is str else given
    ),
    AfterValidator(lambda names: tuple(sorted(set(names), reverse=True))),
]


class Time(Section):
    epochs: Count = 3
    slots_per_epoch: Count = 10
    slot_s: Positive = 900.0
    check_in_share: Annotated[Probability, Field(gt=0, lt=1)] = 0.1

    @property
    def check_in_s(self) -> float:
        return self.check_in_share * self.slot_s

    @model_validator(mode="after")
    def _not_endless(self) -> Self:
        if self.epochs * self.slots_per_epoch > MOST_SLOTS:
            raise ValueError(f"epochs × slots_per_epoch is over the limit of {MOST_SLOTS:,} slots")
        return self


class Arrivals(Section):
    rate: Amount = 0.0
    lifetime_slots: SlotsSpan = (5.0, 15.0)
    once: bool = False


class Waypoint(Section):
    speed_kmh: PositiveSpan = (3.0, 6.0)
    pause_s: AmountSpan = (0.0, 600.0)


class MarketSettings(Section):
    source: Annotated[Literal["synthetic", "trace", "tables"], Word] = "synthetic"
    seed: Seed | None = None
    arrivals: Arrivals = Arrivals()
    tasks: Annotated[int, Numeric, Field(ge=0, le=MOST_TASKS)] = 60
    workers: Annotated[Count, Field(le=MOST_WORKERS)] = 300
    side_km: Positive = 2.5
    reach_km: Positive | None = None
    budget: AmountSpan = (200.0, 250.0)
    demand: AmountSpan = (20.0, 28.0)
    redundancy: RedundancySpan = (0.05, 0.40)
    arrival_prob: ProbabilitySpan = (0.56, 0.96)
    roster: Rows = None
    capability: PositiveSpan = (45.0, 55.0)
    payment: AmountSpan = (40.0, 55.0)
    cost_per_km: AmountSpan = (0.2, 0.8)
    distance_weights: tuple[Amount, Amount, Amount] = (1.0, 1.0, 1.0)
    reference_variance: PositiveSpan = 1.0
    variance_per_km: Amount | Annotated[Literal["auto"], Word] | None = None
    quality_value: Positive = 7.0
    pair_model: Model = None
    bid_model: Model = None
    team_model: TeamModel = "paper"
    hidden: Hidden = ()
    observation_noise: Amount = 0.0
    mobility: Annotated[Literal["none", "waypoint", "trace"], Word] = "none"
    waypoint: Waypoint = Waypoint()
    trace: Trace = Trace()
    tables: Tables = Tables()

    @field_validator("tasks")
    @classmethod
    def _some_task(cls, tasks: int, info: ValidationInfo) -> int:
        if not tasks and not getattr(info.data.get("arrivals"), "rate", 1):
            raise ValueError("should be greater than or equal to 1 unless tasks arrive")
        return tasks


class Intent(Section):
    prior: ProbabilitySpan = 0.5
    drift: Probability = 0.0
    model: Model = None
    unwilling_quality: Probability = 1.0
    unwilling_quit: Probability = 0.0


class Privacy(Section):
    mode: Annotated[Literal["memoized", "fresh", "none", "persistent"], Word] = "memoized"
    epsilon: PositiveSpan | None = None
    model: Model = None
    withhold: Probability = 0.0
    epsilon_min: PositiveSpan = (0.1, 3.0)
    epsilon_max: PositiveSpan = 5.0
    epsilon_step: Positive = 0.05
    distortion_cap: Amount = 0.25
    min_inference_error: Amount = 0.02
    distortion_weight: Amount | None = None
    inference_weight: Amount | None = None
    cost: AmountSpan = (1.0, 5.0)
    place_epsilon: Annotated[Positive, Field(ge=1e-6)] | None = None

    @model_validator(mode="after")
    def _scan_is_possible(self) -> Self:
        width = ends(self.epsilon_max)[1] - ends(self.epsilon_min)[0]
        if width < 0:
            raise ValueError("epsilon_max is below epsilon_min, so every worker would opt out")
        if width / self.epsilon_step > MOST_PRIMER_STEPS:
            raise ValueError(
                f"raise epsilon_step: PRIMER would scan over {MOST_PRIMER_STEPS:,} steps"
            )
        return self


class Risk(Section):
    quality: Probability = 0.2
    mismatch: Probability = 0.2
    mismatch_measure: Annotated[Literal["paper", "posterior"], Word] = "paper"


class Forecast(Section):
    model: ForecastModel = "constant"


class Messaging(Section):
    polling: Annotated[Literal["per-pair", "per-worker"], Word] = "per-pair"
    uplink_ms: AmountSpan = (0.5, 11.0)
    downlink_ms: AmountSpan = (0.5, 4.0)
    worker_power_w: AmountSpan = (0.2, 0.4)
    task_power_w: AmountSpan = (6.0, 20.0)
    loss: Probability = 0.0
    timeout_ms: Positive | None = None
    retries: Annotated[int, Numeric, Field(ge=0, le=100)] = 2
    reply_s: AmountSpan = 0.0

    @property
    def attempts(self) -> int:
        """On a network that loses nothing, silence means absence and a retry is pointless."""
        return 1 + self.retries if self.loss else 1

    @property
    def timeout_s(self) -> float:
        return self.longest_exchange_s if self.timeout_ms is None else self.timeout_ms / 1000

    @property
    def longest_wave_s(self) -> float:
        """Between devices. A person's time to reply comes on top."""
        return self.timeout_s if self.loss else self.longest_exchange_s

    @model_validator(mode="after")
    def _replies_beat_the_timeout(self) -> Self:
        if self.timeout_s < self.longest_exchange_s:
            longest = 1000 * self.longest_exchange_s
            raise ValueError(f"raise timeout_ms to at least {longest:g}, the longest exchange")
        return self

    @property
    def longest_exchange_s(self) -> float:
        return (ends(self.uplink_ms)[1] + ends(self.downlink_ms)[1]) / 1000


class Solver(Section):
    work_limit: Annotated[Count, Field(le=10**18)] = 500_000_000
    approximate: bool = False


class Scenario(Section):
    """The settings of one run. `load_scenario` makes one, and it never changes afterwards.

    The key `market.tasks` of a scenario file is the attribute `scenario.market.tasks`.

    Examples:
        >>> scenario = mcs_sim.load_scenario("paper")
        >>> scenario.policy, scenario.market.tasks, scenario.market.budget
        ('iparts', 60, (200.0, 250.0))
    """

    seed: Seed = 1
    policy: str = "iparts"
    policies: dict[str, Options] = Field(default_factory=dict)
    time: Time = Time()
    market: MarketSettings = MarketSettings()
    intent: Intent = Intent()
    privacy: Privacy = Privacy()
    risk: Risk = Risk()
    forecast: Forecast = Forecast()
    dropout: Dropout = Dropout()
    messaging: Messaging = Messaging()
    solver: Solver = Solver()
    changes: tuple[Change, ...] = ()
    sweep: SweepSettings = SweepSettings()

    @model_validator(mode="after")
    def _messages_fit_a_slot(self) -> Self:
        time, request = self.time, self.messaging.attempts * self.messaging.longest_wave_s
        offline = 2 * self.messaging.longest_exchange_s
        if offline >= time.check_in_s or time.check_in_s + request >= time.slot_s:
            raise ValueError(
                f"a request can take {request:g} s, and a slot must fit two before its check-in "
                "and one after. Raise time.slot_s, or lower the latencies under messaging"
            )
        return self

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """A copy with some settings changed, each given by its dotted key.

        A factor such as `"x0.9"` multiplies a key's number or span, or the column of your table
        that takes its place.

        Examples:
            >>> calm = mcs_sim.load_scenario("paper")
            >>> rough = calm.with_values({"dropout.rate": 0.3})
            >>> calm.dropout.rate, rough.dropout.rate
            (0.0, 0.3)
        """
        return overlaid(self.model_dump(), values)


def follows_the_trace(settings: Scenario) -> bool:
    """Whether workers are present when the trace has them, and not by chance."""
    return settings.dropout.replay or settings.market.mobility == "trace"


def places_are_uncertain(settings: Scenario) -> bool:
    """Whether a worker can be elsewhere than the platform has it."""
    return settings.market.mobility != "none" or settings.privacy.place_epsilon is not None


def intents_can_change(settings: Scenario) -> bool:
    return bool(settings.intent.drift) or settings.intent.model is not None


def overlaid(
    tree: dict[str, Any], values: Mapping[str, Any], origin: str | None = None
) -> Scenario:
    """The scenario of a tree of settings with some values laid over it, the factors last."""
    plain, factors = split_factors(values)
    scenario = validate(merge(tree, plain), origin)
    if not factors:
        return scenario
    tree, scaled = scenario.model_dump(), []
    for key, factor in factors.items():
        products = multiplied(tree, key, factor)
        scaled += [f"{key}={factor}"] * (products != {key: factor})
        merge(tree, products)
    try:
        return validate(tree, origin)
    except InputError as error:
        cause = f" That is after {', '.join(scaled)}." * bool(scaled)
        raise InputError(f"{error}{cause}") from None


def merge(tree: dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Set dotted keys in a tree of settings. A table changes only the keys that it holds."""
    for key, value in values.items():
        head, _, rest = key.partition(".")
        inner = {rest: value} if rest else value
        branch = tree.get(head)
        if rest and isinstance(branch, list | tuple):
            tree[head] = _merge_item(head, branch, inner)
        elif isinstance(inner, Mapping):
            tree[head] = merge(dict(branch) if isinstance(branch, Mapping) else {}, inner)
        else:
            tree[head] = _plain(value)
    return tree


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return str(value) if hasattr(value, "__fspath__") else value


def _merge_item(name: str, items: Sequence[Any], values: Mapping[str, Any]) -> list[Any]:
    """Set a key such as `shocks.0.share`, which names an item of a list by its position."""
    by_position = merge({str(position): item for position, item in enumerate(items)}, values)
    if len(by_position) > len(items):
        raise InputError(f"{name} is a list of {len(items)}, so it has no '{next(iter(values))}'.")
    return list(by_position.values())


def defaults(section: Section | None = None, prefix: str = "") -> dict[str, Any]:
    """Every dotted key with its value in `section`, or with its default."""
    found: dict[str, Any] = {}
    for name, value in Scenario() if section is None else section:
        if isinstance(value, Section):
            found |= defaults(value, f"{prefix}{name}.")
        else:
            found[prefix + name] = value
    return found


def validate(tree: Mapping[str, Any], origin: str | None = None) -> Scenario:
    try:
        return Scenario.model_validate(tree)
    except ValidationError as error:
        problems: dict[str, str] = {}
        for problem in error.errors():
            key, text = _describe(problem)
            problems.setdefault(key, text)
        place = f"{origin}: " if origin else ""
        raise InputError("\n".join(place + text for text in problems.values())) from None


def _describe(problem: Mapping[str, Any]) -> tuple[str, str]:
    known = defaults()
    key = ".".join(map(str, problem["loc"]))
    if problem["type"] == "extra_forbidden":
        given = problem["input"]
        if isinstance(given, dict) and given:
            key = f"{key}.{next(iter(given))}"
        if key.startswith("dropout.shocks."):
            return key, f"unknown key '{key}'. {suggest(key.split('.')[3], Shock.model_fields)}"
        if key.startswith("changes."):
            return key, f"unknown key '{key}'. A change has a slot, and its keys under set."
        return key, f"unknown key '{key}'. {_nearest_key(key, list(known))}"
    # A location can go on past the key, to an item or to one branch of a union.
    if problem["type"] == "missing":
        return key, f"{key} is missing."
    shock = re.match(r"(dropout\.shocks|changes)\.\d+(\.\w+)?", key)
    holder = next(
        (name for name in known if name != "policies" and key.startswith(f"{name}.")), key
    )
    key = shock[0] if shock else holder
    message = plain_message(problem["msg"])
    if problem["type"] == "model_type" and not shock:
        example = next(name for name in known if name.startswith(f"{key}."))
        return key, f"{key} is a table of settings. Set one of its keys, such as {example}."
    if factor_of(given := problem["input"]) is not None:
        return key, f"{key} is unset or not a number, so {given} has nothing to multiply."
    if key not in known and problem["type"] == "value_error":
        return key, f"{key}: {message}." if key else f"{message}."
    return key, f"{key} {message}, but is {_shown(problem['input'])}.{_right_form(key, problem)}"


def _right_form(key: str, problem: Mapping[str, Any]) -> str:
    """What to type instead, where several values were given as one text such as 200,250."""
    given = problem["input"]
    if not isinstance(given, str) or not re.fullmatch(r"[-+\d. ]+([,:][-+\d. ]+)+", given):
        return ""
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})*,0\d\d(,\d{3})*", given):
        return f" Write the number without commas: {given.replace(',', '')}."
    sweep = f' To try each value, use the command sweep with --vary "{key}={given}".'
    if given.count(":") == 2:
        return sweep
    if problem["type"] == "tuple_type":
        items = ", ".join(item.strip() for item in re.split("[,:]", given))
        return f' Put several numbers in brackets, as in --set "{key}=[{items}]".'
    if problem["type"] in ("float_parsing", "int_parsing") and "," in given:
        return f" It takes one number, with a point for any decimals.{sweep}"
    return ""


def _shown(value: object) -> str:
    return "a DataFrame" if hasattr(value, "to_parquet") else repr(value)


def _nearest_key(key: str, known: list[str]) -> str:
    misplaced = [name for name in known if name.rpartition(".")[2] == key.rpartition(".")[2]]
    return suggest(key, misplaced or known)
