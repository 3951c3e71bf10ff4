#!/bin/sh
# Writes the secrets that compose.yaml needs to .env beside it. Any that is there already stays.
set -eu
mkdir -p "$(dirname "$0")/replay"
file="$(dirname "$0")/.env"
umask 077
touch "$file"
add() { grep -q "^$1=" "$file" || echo "$1=$2" >> "$file"; }
for name in API_SECRET JWT_SECRET OPERATOR_PASSWORD POSTGRES_PASSWORD REDIS_PASSWORD S3_ACCESS_KEY S3_SECRET_KEY S3_SIGNING_KEY; do
    add "$name" "$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')"
done
add FERNET_KEY "$(head -c 32 /dev/urandom | base64 | tr '+/' '-_')"
