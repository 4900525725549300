#!/usr/bin/env bash
# Start or stop a whole cluster on this machine's loopback: Redis, PostgreSQL and workers.
# It needs Debian's redis-server and postgresql packages, and Settle's `cluster` extra.
set -euo pipefail

usage() {
    cat >&2 <<END
Usage: $0 start FOLDER HOME [WORKERS]
       $0 stop FOLDER
FOLDER holds the servers' data, passwords and logs. WORKERS defaults to 2.
Environment: REDIS_PORT (6390), POSTGRES_PORT (5490), SETTLE (the settle command),
CORES (a core to pin each worker to, as "0 1").
END
    exit 2
}

fail() {
    echo "$1" >&2
    exit 1
}

# PostgreSQL does not run as root.
postgres_tool() {
    local tool
    tool=$(printf '%s\n' /usr/lib/postgresql/*/bin | sort -V | tail -1)/$1
    [[ -x $tool ]] || fail "PostgreSQL is missing: apt-get install postgresql"
    if ((EUID == 0)); then
        (cd / && runuser -u postgres -- "$tool" "${@:2}")
    else
        "$tool" "${@:2}"
    fi
}

# With its start time, so that a later process with the same number is left alone.
identity() { ps -o pid=,lstart= -p "$1" || true; }

in_background() {
    setsid "${@:2}" >>"$folder/$1.log" 2>&1 </dev/null &
    identity $! >"$folder/$1.pid"
}

is_running() {
    local pid
    read -r pid _ <"$1" || return 1
    [[ $(identity "$pid") == "$(<"$1")" && $(ps -o stat= -p "$pid") != Z* ]]
}

halt() {
    local file pid
    for file in "$@"; do
        if [[ -f $file ]] && is_running "$file"; then
            read -r pid _ <"$file"
            kill "$pid"
        fi
    done
    for file in "$@"; do
        while [[ -f $file ]] && is_running "$file"; do sleep 0.1; done
        rm -f "$file"
    done
}

make_passwords() {
    [[ -f $folder/env ]] || (
        umask 077
        for name in SETTLE_REDIS_PASSWORD PGPASSWORD; do
            echo "export $name=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')"
        done >"$folder/env"
    )
    source "$folder/env"
}

start_postgres() {
    local own=$folder/postgres
    if [[ ! -d $own/data ]]; then
        install -d -m 700 "$own"
        echo "$PGPASSWORD" >"$own/password"
        if ((EUID == 0)); then
            chmod a+x "$folder"
            chown -R postgres "$own"
        fi
        postgres_tool initdb --pgdata "$own/data" --username settle --pwfile "$own/password" \
            --auth scram-sha-256 --encoding UTF8 --no-sync >/dev/null
        rm "$own/password"
    fi
    postgres_tool pg_ctl start --silent --pgdata "$own/data" --log "$own/log" --options \
        "-c listen_addresses=127.0.0.1 -c port=$postgres_port -c unix_socket_directories=" ||
        fail "PostgreSQL did not start: see $own/log."
}

start_redis() {
    (
        umask 077
        printf '%s\n' "bind 127.0.0.1" "port $redis_port" 'save ""' \
            "requirepass $SETTLE_REDIS_PASSWORD" >"$folder/redis.conf"
    )
    : >"$folder/redis.log"
    in_background redis redis-server "$folder/redis.conf"
    until grep -q "Ready to accept" "$folder/redis.log"; do
        is_running "$folder/redis.pid" || fail "Redis did not start: see $folder/redis.log."
        sleep 0.1
    done
}

start() {
    local home=$1 workers=$2 settle=${SETTLE:-settle} number core cores
    read -ra cores <<<"${CORES:-}"
    local redis_port=${REDIS_PORT:-6390} postgres_port=${POSTGRES_PORT:-5490}
    local broker=redis://127.0.0.1:$redis_port/0
    [[ $workers =~ ^[0-9]+$ ]] || usage
    [[ -f $home/settle.toml ]] || fail "$home is not a home. Make one with: settle init"
    command -v redis-server >/dev/null || fail "Redis is missing: apt-get install redis-server"
    command -v "$settle" >/dev/null || fail "There is no $settle command. Name it in SETTLE."
    if [[ -f $folder/redis.pid ]] && is_running "$folder/redis.pid"; then
        fail "This cluster is running already."
    fi
    if grep -q '^\[cluster\]' "$home/settle.toml" && ! grep -qF "$broker" "$home/settle.toml"; then
        fail "$home/settle.toml names another cluster."
    fi
    mkdir -p "$folder"
    trap stop EXIT
    make_passwords
    start_postgres
    start_redis
    if ! grep -q '^\[cluster\]' "$home/settle.toml"; then
        printf '\n[cluster]\nbroker = "%s"\ndatabase = "%s"\n' "$broker" \
            "postgresql://settle@127.0.0.1:$postgres_port/postgres" >>"$home/settle.toml"
        echo "Added [cluster] to $home/settle.toml. Remove it to run embedded again." >&2
    fi
    for ((number = 1; number <= workers; number++)); do
        core=${cores[number - 1]:-}
        in_background "worker-$number" ${core:+taskset -c "$core"} "$settle" worker --home "$home"
    done
    trap - EXIT
    echo "Started Redis, PostgreSQL and $workers workers. Before any run: source $folder/env" >&2
}

stop() {
    halt "$folder"/worker-*.pid
    halt "$folder/redis.pid"
    if [[ -f $folder/postgres/data/postmaster.pid ]]; then
        postgres_tool pg_ctl stop --silent --pgdata "$folder/postgres/data" --mode fast
    fi
}

(($# >= 2)) || usage
folder=$(realpath -m "$2")
case $1 in
start) (($# >= 3)) || usage; start "$3" "${4:-2}" ;;
stop) stop ;;
*) usage ;;
esac
