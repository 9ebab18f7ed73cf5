# What an event can say besides busybox. N is a node's number, and its ports are nNp0, nNp1 and so on.

# busybox's own would win over the PATH.
ip() { /usr/bin/ip "$@"; }
tc() { /usr/bin/tc "$@"; }

# nic COMMAND: see the head of nic/labnic.c.
nic() { echo "$*" > /proc/labnic; }

# start N, crash N, signal N NAME: node N's daemon.
start() {
	/usr/bin/ip netns exec "n$1" unshare -m sh "/lab/node$1.sh" >> "/out/node$1.log" 2>&1 &
	echo $! > "/lab/pid$1"
}
pid() { cat "/lab/pid$1"; }
signal() { kill "-$2" "$(pid "$1")"; }
crash() { signal "$1" KILL; }

# on N COMMAND: runs a program in the namespaces of node N's running daemon.
on() {
	node=$1 program=$2
	shift 2
	[ ! -e "/usr/bin/$program" ] || program=/usr/bin/$program
	nsenter -t "$(pid "$node")" -n -m -- "$program" "$@"
}

# debian COMMAND: runs a program on the system that systemd manages.
debian() { nsenter -t 1 -m -r -w -- /usr/bin/env PATH=/usr/sbin:/usr/bin "$@"; }

# save NAME COMMAND: keeps a command's output and exit status, whatever that is.
save() {
	name=$1
	shift
	code=0
	"$@" > "/out/$name" 2>&1 || code=$?
	echo $code > "/out/$name.exit"
}

# status N NAME: saves node N's "gptpd status --json".
status() { save "$2" on "$1" gptpd status --json; }

# watch N: saves node N's status every second, between two readings of every clock.
watch() {
	while sleep 1; do
		echo "$(cat /proc/labnic_now)|$(on "$1" gptpd status --json | tr -d '\n')|$(cat /proc/labnic_now)"
	done > "/out/claims$1"
}

# unplug PORT, replug PORT: the device goes and comes back, as on reloading its driver.
unplug() { nic port "$1" present 0; }
replug() {
	nic port "$1" present 1
	ip link set "$1" netns "${1%p*}" up
}

# cpu N, rss N, fds N: nanoseconds run, KiB resident and descriptors open; 0 for a dead daemon.
cpu() { cat "/proc/$(pid "$1")"/task/*/schedstat 2> /dev/null | awk '{ns += $1} END {printf "%.0f\n", ns}'; }
rss() { cat "/proc/$(pid "$1")/status" 2> /dev/null | awk '/VmRSS/ {kib = $2} END {print kib + 0}'; }
fds() { ls "/proc/$(pid "$1")/fd" 2> /dev/null | wc -l; }

# at MS: waits for that time of the scenario, and marks it in every node's log.
at() {
	nic wait "$1"
	for log in /out/node*.log; do echo "--- lab at ${1}ms" >> "$log"; done
}

# pins NAME: saves what the pins of every clock really do. See Result.Pins.
pins() { cat /proc/labnic_pins > "/out/$1"; }
