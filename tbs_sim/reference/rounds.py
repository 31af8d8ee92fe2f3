"""A departure's customers, round by round."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from tbs_sim.model.customer import Customer
from tbs_sim.reference.offices import Office, Request, Ticket


@dataclass
class Account:
    """What became of a customer."""

    customer: Customer
    outcome: str = "rejected"
    attempts: int = 0
    last_round: int = 1
    tickets: list[Ticket] = field(default_factory=list)


def sell_departure(office: Office, customers: Sequence[Customer]) -> list[Account]:
    accounts = [Account(customer) for customer in customers]
    present, number = accounts, 1
    while present:
        present = [account for account in present if _comes_back(office, account, number)]
        number += 1
    return accounts


def _comes_back(office: Office, account: Account, round_number: int) -> bool:
    """Let a customer try what they may in this round."""
    chain, account.last_round = account.customer.chain, round_number
    time = account.customer.time if round_number == 1 else 1.0
    while True:
        choice = chain[account.attempts]
        account.attempts += 1
        account.tickets = office.sell(Request(choice.products, time, account.attempts))
        if account.tickets:
            later = "after_waiting" if choice.waited else "after_diverting"
            account.outcome = "first_choice" if account.attempts == 1 else later
            return False
        if account.attempts == len(chain):
            return False
        if chain[account.attempts].waited:
            return office.reopens
        if office.scenario.rules.rebuy == "deferred":
            return True
