#!/bin/sh
# Stands for your tests. Run it with: hba-vicc exec -- sh card-test.sh
set -eu

sign() {
    pkcs11-tool --token-label "HBA (PIN.QES)" --login --pin 123456 \
        --sign --id 16 -m ECDSA-SHA256 --signature-format openssl -i letter.txt -o letter.sig
}

echo "a referral" > letter.txt
hba-vicc export hba PuK.HP.QES.E256 > key.pem
sign
openssl dgst -sha256 -verify key.pem -signature letter.sig letter.txt

hba-vicc remove
if sign; then
    echo "It signed with no card." >&2
    exit 1
fi
