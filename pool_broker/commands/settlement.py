"""Print what each home promised and delivered for a request, as CSV."""

import argparse
import sys

from flex_protocol.aggregator import Query, Settlement
from flex_support.documents import validate
from pool_broker.commands.exchange import Exchange, add_exchange_arguments
from pool_broker.delivery.settlement import write_csv


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("id", metavar="ID", help="the request's id")
    add_exchange_arguments(parser, wait_s=60)


def run(arguments: argparse.Namespace) -> int:
    exchange = Exchange(arguments)
    query = validate({"request_id": arguments.id, "about": "settlement"}, Query, "ID")
    pages: dict[int, Settlement] = {}

    def completes(page: Settlement) -> bool:
        pages[page.page] = page
        return len(pages) >= page.pages

    topics = exchange.topics
    exchange.ask(topics.query(), query, topics.settlement(query.request_id), Settlement, completes)
    in_order = [page for _, page in sorted(pages.items())]
    if arguments.json:
        print(*(page.model_dump_json() for page in in_order), sep="\n")
    else:
        write_csv(in_order, sys.stdout)
    return 0
