"""The HTTP interface in OpenAPI 3.1, made from the operations' types."""

import inspect
from importlib.metadata import version
from typing import Any

import msgspec

from vicc.web.offers import OFFERS, Offer

Schema = dict[str, Any]


class Refusal(msgspec.Struct):
    """Why a request was not carried out, and what to do about it."""

    error: str


def describe(base: str) -> Schema:
    """`base` is the page's URL, with its token."""
    offers = OFFERS.values()
    (refusal, *schemas), components = msgspec.json.schema_components(
        [Refusal, *(kind for o in offers for kind in (o.request_type, o.operation.result_type()))],
        ref_template="#/components/schemas/{name}",
    )
    return {
        "openapi": "3.1.0",
        "info": {"title": "hba-vicc", "version": version("hba-vicc")},
        "servers": [{"url": f"{base}api", "description": "The token is part of this URL."}],
        "paths": {
            f"/{offer.operation.wire_name()}": {"post": _operation(offer, request, result, refusal)}
            for offer, request, result in zip(offers, schemas[::2], schemas[1::2], strict=True)
        },
        "components": {"schemas": components},
    }


def _operation(offer: Offer, request: Schema, result: Schema, refusal: Schema) -> Schema:
    remarks = (
        inspect.getdoc(offer.operation),
        offer.secret and "It needs a daemon that runs with `--show-secrets`.",
        offer.only_reads and "GET does the same.",
    )
    return {
        "operationId": offer.operation.wire_name(),
        "description": "\n\n".join(remark for remark in remarks if remark),
        "requestBody": _json(request),
        "responses": {
            "200": {"description": "Its result.", **_json(result)},
            "default": {"description": "A refusal.", **_json(refusal)},
        },
    }


def _json(schema: Schema) -> Schema:
    return {"content": {"application/json": {"schema": schema}}}
