#!/bin/sh
# Steers a daemon with curl:  hba-vicc exec --web -- sh examples/http/steer.sh
set -eu

ask() { curl --silent --show-error --fail-with-body --noproxy '*' "${HBA_VICC_WEB}api/$1" --data "${2-}"; }

# Swap the card for an SMC-B of our own, and leave its PIN one try.
ask remove '{"slot": 0}'
ask insert '{"slot": 0, "card": "smc-b", "holder": {"name": "Testpraxis am Markt"}}'
ask state '{"slot": 0, "states": ["one-try-left"]}'

# Have the next SELECT fail, let a client meet that, and find it in the trace.
ask fault '{"slot": 0, "effect": "status", "value": "6581", "on": "select"}'
opensc-tool --card-driver default --send-apdu 00A4040C >&2
ask trace '{"start": 0, "last": 5}'
