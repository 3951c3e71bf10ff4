#!/bin/sh
# Writes the secrets that compose.yaml needs to .env beside it, once.
set -eu
file="$(dirname "$0")/.env"
[ -e "$file" ] && exit 0
umask 077
{
    for name in API_SECRET JWT_SECRET OPERATOR_PASSWORD POSTGRES_PASSWORD REDIS_PASSWORD S3_ACCESS_KEY S3_SECRET_KEY; do
        echo "$name=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')"
    done
    echo "FERNET_KEY=$(head -c 32 /dev/urandom | base64 | tr '+/' '-_')"
} > "$file"
