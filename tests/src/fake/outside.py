"""outside.py SENDER URL TOKEN: reads a fake with its sender's SDK, and prints the ids that it finds.
outside.py app_token TOKEN CERTIFICATE: verifies a GitHub App's token, and prints its issuer.
outside.py openapi FILE: checks the calls and replies on standard input against GitHub's OpenAPI file.
"""

import asyncio
import json
import re
import sys
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit


def read_github(url: str, token: str) -> list[str]:
    import github

    client = github.Github(auth=github.Auth.Token(token), base_url=url, lazy=True, seconds_between_requests=0)
    attempts = list(client.get_repo("acme/shop").get_hook_deliveries(12345))
    assert all(one.id > 2**53 and one.delivered_at.year > 2000 and one.status_code == 502 for one in attempts)
    return [one.guid for one in attempts]


def read_stripe(url: str, token: str) -> list[str]:
    import stripe

    client = stripe.StripeClient(token, base_addresses={"api": url})
    assert "invoice.paid" in client.v1.webhook_endpoints.retrieve("we_1").enabled_events
    events = list(client.v1.events.list({"limit": 100, "created": {"gte": 1}}).auto_paging_iter())
    assert all(isinstance(one, stripe.Event) and isinstance(one.data.object, stripe.Invoice) for one in events)
    return [one.id for one in events]


def read_paddle(url: str, token: str) -> list[str]:
    from paddle_billing import Client
    from paddle_billing.Entities.DateTime import DateTime
    from paddle_billing.Resources.Notifications.Operations import ListNotifications
    from paddle_billing.Resources.Shared.Operations.List.Pager import Pager

    client = Client(token, options=SimpleNamespace(environment=SimpleNamespace(base_url=url)))
    start = DateTime("2020-01-01T00:00:00Z")
    asked = ListNotifications(pager=Pager(), notification_setting_ids=["ntfset_1"], start=start)
    return [one.payload.event_id for one in client.notifications.list(asked)]


def read_spatialflow(url: str, token: str) -> list[str]:
    from spatialflow import SpatialFlow

    async def read() -> list[str]:
        async with SpatialFlow(access_token=f"eyJ{token}", base_url=url) as client:
            found: list[dict] = []
            while True:
                page = await client.webhooks.list_dlq_entries(offset=len(found), requeued=False)
                found += page["results"]
                if not page["pagination"]["has_more"]:
                    await client.webhooks.retry_dlq(found[0]["dlq_id"])
                    return [one["event_id"].replace("fence-", "evt_") for one in found]

    return asyncio.run(read())


def read_app_token(token: str, certificate: str) -> list[str]:
    import jwt
    from cryptography.x509 import load_pem_x509_certificate

    claims = jwt.decode(token, load_pem_x509_certificate(certificate.encode()).public_key(), ["RS256"])
    assert claims["exp"] - claims["iat"] <= 600
    return [claims["iss"]]


def check_openapi(path: str) -> list[str]:
    from jsonschema import Draft4Validator

    with open(path, encoding="utf-8") as file:
        api = json.load(file)

    def whole(part: object) -> object:
        """With references followed, and OpenAPI 3.0's `nullable` as JSON Schema writes it."""
        if isinstance(part, list):
            return [whole(item) for item in part]
        if not isinstance(part, dict):
            return part
        if "$ref" in part:
            _, _, kind, name = part["$ref"].split("/")
            return whole(api["components"][kind][name])
        own = {name: whole(value) for name, value in part.items()}
        return own | {"type": [own["type"], "null"]} if own.get("nullable") else own

    operations = []
    for call in json.load(sys.stdin):
        url = urlsplit(call["uri"])
        fits = (
            (match, methods)
            for template, methods in api["paths"].items()
            if (match := re.fullmatch(re.sub(r"{(\w+)}", r"(?P<\1>[^/]+)", template.replace("-", "_")), url.path))
        )
        match, methods = next(fits)
        operation = whole(methods[call["method"].lower()])
        schemas = {parameter["name"]: parameter["schema"] for parameter in operation["parameters"]}
        for name, text in [*match.groupdict().items(), *parse_qsl(url.query)]:
            Draft4Validator(schemas[name]).validate(int(text) if schemas[name]["type"] == "integer" else text)
        reply = operation["responses"][str(call["status"])]["content"]["application/json"]["schema"]
        Draft4Validator(reply).validate(call["reply"])
        operations.append(operation["operationId"])
    return operations


if __name__ == "__main__":
    work = check_openapi if sys.argv[1] == "openapi" else globals()[f"read_{sys.argv[1]}"]
    print(json.dumps(sorted(set(work(*sys.argv[2:])))))
