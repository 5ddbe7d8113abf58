#!/usr/bin/env bash
# Runs the tests against the newest supported PostgreSQL and RabbitMQ. Arguments go to `cargo test`.
set -euo pipefail
cd "$(dirname "$0")/.."

# Under root, PostgreSQL runs as another user, who may not be able to enter the checkout.
if ((EUID == 0)); then prefix=/var/cache/cablegram/latest; else prefix=$PWD/target/latest; fi
scripts/install-conda.sh "$prefix" 'postgresql=18' 'rabbitmq-server=4'

# Only these go on PATH: the environment also has its own OpenSSL, Perl and more.
mkdir -p "$prefix/path"
ln -sf ../bin/{erl,escript,epmd,pg_dump,pg_restore,psql} "$prefix/path"
echo "Testing with $("$prefix/bin/postgres" --version) and $(basename "$prefix"/conda-meta/rabbitmq-server-* .json)"

unset CABLEGRAM_TEST_DATABASE_URL CABLEGRAM_TEST_AMQP_URL
DEV_SERVERS_PREFIX=$prefix PATH=$prefix/path:$PATH exec scripts/test.sh "$@"
