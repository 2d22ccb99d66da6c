"""Checks one request with a sender's own library: verify.py LIBRARY SECRET < request.json"""

import json
import sys

library, secret = sys.argv[1:]
request: dict = json.load(sys.stdin)
if library == "stripe":
    import stripe

    stripe.Webhook.construct_event(request["body"], request["headers"]["stripe-signature"], secret)
else:
    import standardwebhooks

    standardwebhooks.Webhook(secret).verify(request["body"], request["headers"])
