#!/bin/sh
# Tries gptpd between two machines for ten minutes, and writes one file for a report.
#
#   sudo trial.sh IFACE [SECONDS]
#
# Join the machines with one cable, and run it on both within a minute. Each is grandmaster for half of the time, so
# each machine's file shows its NIC in both roles. It sets the clock of that NIC, and never the system clock.
# $GPTPD names the program, if that is not on the PATH.
set -eu

fail() { echo "trial.sh: $*" >&2 && exit 2; }

case $#:${1:-} in
[12]:[!-]*) interface=$1 seconds=${2:-600} ;;
*) fail "usage: trial.sh IFACE [SECONDS]" ;;
esac
case $seconds in
'' | 0* | *[!0-9]*) fail "$seconds is not a number of seconds" ;;
esac
gptpd=$(command -v "${GPTPD:-gptpd}") || fail "gptpd is not on the PATH; set GPTPD to the program"
[ -e "/sys/class/net/$interface" ] || fail "there is no interface $interface"
[ "$(id -u)" = 0 ] || fail "run it with sudo"
[ -w . ] || fail "it cannot write its file in this folder"

sample_interval=10
patience=120s
name=gptpd-trial-$(date -u +%Y%m%dT%H%M%SZ)
work=$(mktemp -d)
report=$work/$name
socket=$work/status.sock
daemon=
mkdir "$report"

stop_daemon() {
	if [ -n "$daemon" ] && kill "$daemon" 2> /dev/null; then wait "$daemon" || true; fi
	daemon=
}

# A trial that fails or is interrupted writes its file too, as that is the one that we most want to see.
finish() {
	trap '' INT TERM HUP
	stop_daemon
	tar -czf "$name.tar.gz" -C "$work" "$name"
	chown "${SUDO_UID:-0}:${SUDO_GID:-0}" "$name.tar.gz"
	rm -rf "$work"
	echo "Send us $name.tar.gz"
}
trap finish EXIT
trap 'exit 1' INT TERM HUP

# configure PRIORITY1: the daemon keeps all its files in the trial's folder, apart from any installed one's.
configure() {
	cat > "$report/gptpd.toml" <<- END
		[clock]
		priority1 = $1
		[[port]]
		interface = "$interface"
		[control]
		socket = "$socket"
		[state]
		directory = "$report"
		[management]
		sockets = "off"
		[metrics]
		listen = "off"
		[log]
		level = "debug"
		summary_interval = "10s"
	END
}

# ask COMMAND [FLAG...]: these commands exit with 1 to report what they found, which is no failure of the trial.
ask() { "$gptpd" "$@" --socket "$socket" || true; }

state() { ask status | sed -n '1s/^State  *//p'; }

# observe NAME: records half of the trial.
observe() {
	for _ in $(seq $((seconds / 2 / sample_interval))); do
		ask status --json >> "$report/$1-status.json"
		sleep $sample_interval
	done
	ask doctor --json "$interface" > "$report/$1-doctor.json"
	ask network --json > "$report/$1-network.json"
	ask status > "$report/$1-status.txt"
	echo "The $1 half:"
	grep -E '^(State|Offset)' "$report/$1-status.txt"
}

# Doctor comes first, as it can measure how a clock reads only while nothing steers it.
ask doctor --json "$interface" > "$report/before-doctor.json"
ask doctor --listen 0 "$interface" > "$report/before-doctor.txt"
if grep -A 1 '^  problem' "$report/before-doctor.txt"; then
	fail "mend that, and try again"
fi

configure 248
"$gptpd" run --config "$report/gptpd.toml" 2> "$report/gptpd.log" &
daemon=$!
echo "Waiting for the other machine"
if ! "$gptpd" status --wait --timeout $patience --socket "$socket" > "$report/start-status.txt" 2>&1; then
	ask doctor --json "$interface" > "$report/start-doctor.json"
	cat "$report/start-status.txt"
	tail -n 3 "$report/gptpd.log"
	fail "the machines did not synchronise"
fi

# The roles are noted now, as the other machine may come to its half time first.
first_state=$(state)
observe first
if [ "$first_state" = grandmaster ]; then
	configure 250
	kill -HUP "$daemon"
fi
observe second

# The other machine may still be asking.
sleep $sample_interval
stop_daemon
"$gptpd" history "$report" --html "$report/history.html" > "$report/history.txt" 2>&1
