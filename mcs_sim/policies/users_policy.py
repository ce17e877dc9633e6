"""A user's policy as the platform calls it: in its own session, and on a copy of the market."""

import inspect
from collections.abc import Generator
from typing import Any

from mcs_sim.policies.protocol import MarketView, Request, Requests, SlotView
from mcs_sim.policies.window import Window
from mcs_sim.usercode.session import Session


class UsersPolicy:
    def __init__(self, session: Session) -> None:
        self.session = session
        self.window = Window()
        self.workers_move = False
        """If so, a reply changes what the platform knows in the middle of a turn."""

    def plan(self, market: MarketView) -> Any:
        view = self.window.market(market)
        view.estimates.clear()
        decision = self.session.call(self.session.value.plan, view)
        self.window.refuse_changes()
        return self.window.decision(decision)

    def recruit(self, slot: SlotView) -> Any:
        view = self.window.slot(slot)
        if self.workers_move:
            self.window.refresh()
        requests = self.session.call(self.session.value.recruit, view)
        return (
            self._relay(self.session.drive(requests)) if inspect.isgenerator(requests) else requests
        )

    def _relay(self, requests: Requests) -> Generator[Request, Any, Any]:
        window, answer, returned = self.window, None, None
        try:
            while True:
                request = requests.send(answer)
                if self.workers_move:
                    window.refuse_changes()
                is_request = isinstance(request, Request)
                answer = window.answer((yield window.decision(request) if is_request else request))
                if self.workers_move:
                    window.refresh()
        except StopIteration as end:
            returned = end.value
        except GeneratorExit:
            requests.close()
        window.refuse_changes()
        return returned
