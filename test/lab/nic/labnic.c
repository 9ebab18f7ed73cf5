// SPDX-License-Identifier: GPL-2.0
/*
 * labnic: Ethernet ports with hardware timestamps and drifting PTP hardware
 * clocks, for a test guest. A daemon sees an ordinary NIC; the lab sees the
 * true value of every clock. True time is CLOCK_MONOTONIC_RAW.
 *
 * Commands, one per write to /proc/labnic:
 *   clock PPB START_NS WALK_PPT SIN_PPB COS_PPB PERIOD_S TICK_NS NOISE_NS
 *                                        (START_NS -1: TAI by the system clock, plus 23 ms)
 *   link NAME_A CLOCK_A NAME_B CLOCK_B DELAY_NS
 *   plug NAME CLOCK DELAY_NS             (into the one plain 1 Gb/s switch)
 *   set CLOCK FIELD VALUE                (any setting in struct clock)
 *   set CLOCK max_ppb PPB                (the largest rate that it takes)
 *   set CLOCK cross|no_bracket 1         (offers cross timestamps; has no gettimex64)
 *   set CLOCK reload WHAT                (RELOAD_*, which also ends in_reset)
 *   set CLOCK replace 1                  (the clock device goes and another comes, with no link event)
 *   set CLOCK fixed_pins 1               (has channels, but no table of pins)
 *   name CLOCK TEXT                      (what sysfs calls it, to pass for a real driver's)
 *   port NAME FIELD VALUE                (any setting in struct port)
 *   port NAME clock CLOCK                (takes its timestamps from another clock, with no event)
 *   port NAME carrier 0|1                (both ends)
 *   port NAME present 0|1                (removes the device and its clock, or adds them)
 *   step CLOCK NS                        freq CLOCK PPB
 *   slept ADDRESS SECONDS                (a resume; ADDRESS is that of timekeeping_inject_sleeptime64)
 *   record                               clear (the counters)
 *   wait MS                              (sleeps until MS after "record")
 *   burn MS                              (keeps the CPU busy until MS after "record")
 * Reading /proc/labnic gives each port's counters: name, Syncs sent, then mean
 * and worst Pdelay turnaround, and mean and worst Sync residence, in ns.
 * /proc/labnic_truth: rows of s64, every 10 ms after "record": true time,
 * CLOCK_TAI, CLOCK_REALTIME, then each clock.
 * /proc/labnic_now: one line with CLOCK_REALTIME, then each clock.
 * /proc/labnic_pins: a line for each clock, on what its pins really do.
 */
#include <linux/delay.h>
#include <linux/etherdevice.h>
#include <linux/ethtool.h>
#include <linux/module.h>
#include <linux/net_tstamp.h>
#include <linux/prandom.h>
#include <linux/proc_fs.h>
#include <linux/ptp_clock_kernel.h>
#include <linux/rtnetlink.h>
#include <linux/seq_file.h>
#include <linux/unaligned.h>
#include <linux/vmalloc.h>
#include <linux/workqueue.h>

#define MAX_PHCS 140
#define MAX_PORTS 280
#define STEP_NS (10 * NSEC_PER_MSEC)
#define TRUTH_WORDS (8 << 20)
/* Rates are fractions in units of 2^-48. */
#define FROM_PPB(ppb) ((s64)(ppb) * 281475)

enum { SYNC = 0, PDELAY_REQ = 2, PDELAY_RESP = 3, NOT_PTP = 16 };
/* Offsets in a PTP message. */
enum { VERSION = 1, CORRECTION = 8, ORIGIN = 34, SHORTEST = 44 };
enum { RELOAD_TIME = 1, RELOAD_RATE = 2, RELOAD_PINS = 4 };
/* What an output does with the start that it is given. */
enum {
	START_KEPT,
	START_REFUSED,	 /* takes only a phase, or a start within the first second of 1970 */
	START_POSTPONED, /* moves the start's seconds to two after the present, and keeps its nanoseconds */
	START_IGNORED,	 /* pulses on multiples of the period */
	START_NUDGED,	 /* moves the start on by sixteenths of the period until it is a second away */
};
/* Stale: bringing the interface up switches stamping off, yet it reads as on. Shared: one copy for the whole switch. */
enum { READ_BACK_TRUE, READ_BACK_NONE, READ_BACK_STALE, READ_BACK_SHARED };

/* How long a daemon took to answer a frame. */
struct latency {
	s64 count, sum, worst;
};

struct clock {
	struct ptp_clock_info info;
	struct ptp_clock *ptp;
	struct rnd_state rng;
	s64 at;		/* true time at which value was last brought up to date */
	__int128 value; /* in 2^-48 ns */
	s64 crystal, steer, walk, sin, cos, omega;
	s64 tick, noise;
	s64 sync_at; /* true time of the last Sync received on any of its ports */
	struct ptp_pin_desc pins[2];
	s64 left_off, skipped;		    /* the pulse that a stop forestalled, and how many all restarts have left out */
	bool listening;			    /* for pulses */
	struct kernel_hwtstamp_config told; /* the last setting on any of its ports */

	/* Settings. */
	s64 grain_ppt;	  /* a frequency is cut down to a multiple of this */
	s64 gain_ppm;	  /* and is then out by this share of itself */
	s64 bus_ns;	  /* every call takes this long, */
	s64 jitter_ns;	  /* and up to this much more */
	s64 bracket_pct;  /* the share of a read that the driver brackets */
	s64 latch_pct;	  /* how far into the bracket the time is taken */
	s64 step_loss_ns; /* a step reads, adds and writes, and so loses this, plus jitter */
	s64 wait_ppm;	  /* the share of reads that first wait for the bus, */
	s64 wait_ns;	  /* for this long */
	s64 misread_ppm;  /* the share of reads that are 2^32 ns high */
	s64 cross_fails;  /* cross timestamps are refused as busy */
	s64 pps_from;	  /* the clock whose whole seconds are wired to this one's input, or -1 */
	s64 pulse;	  /* this clock's output is on */
	s64 sawtooth_ns;  /* and is off by up to this either way */
	s64 both_edges;	  /* the input also stamps the end of the pulse */
	s64 width_ns;	  /* of this clock's pulses */
	s64 poll_ms;	  /* the input holds one edge, the newest, until a poll fetches it */
	s64 read_clears;  /* reading the clock uses the same latch, and so loses that edge */
	s64 stop_ns;	  /* stopping the input holds the bus this long, and then waits for the poll */
	s64 index_is_pin; /* an edge is reported under its pin's number, not its channel's */
	s64 stamp_32;	  /* an edge's timestamp has only its low 32 bits */
	s64 wired_pin;	  /* the only pin that the pulses reach, or -1 for any */
	s64 no_strict;	  /* refuses PTP_EXTTS_REQUEST2, as Linux 6.16 does for a driver that declares no flags */
	s64 start_rule;	  /* START_* */
	s64 reads_fail;	  /* every reading times out */
	s64 in_reset;	  /* every reading is 0, until "set CLOCK reload WHAT" */

	/* What the pins are doing, and how often they were told to. */
	struct mutex bus_lock;
	struct delayed_work poll;
	bool held, poll_waiting;
	s64 held_stamp, edges_at;
	int in_pin;
	s64 period, phase; /* of the output, as it really runs */
	s64 edges, delivered, reads, stops, deadlocks, starts;
};

struct port {
	char name[IFNAMSIZ];
	struct net_device *dev; /* NULL while removed */
	struct port *peer; /* NULL on the switch */
	struct clock *clock;
	struct kernel_hwtstamp_config stamping;
	struct hrtimer tx_timer;
	struct sk_buff *tx_skb; /* one timestamp outstanding, as on igb or e1000e */
	s64 tx_stamp;
	s64 hung_until, latched_until[2];
	struct kernel_hwtstamp_config told; /* the last setting */
	s64 request_at, syncs;
	struct latency turnaround, residence;

	/* Settings. Times are in ns, and shares in ppm. */
	s64 delay, speed;	    /* of the cable, and in Mb/s; set at both ends */
	s64 loss, txloss;	    /* the shares of frames and of transmit timestamps that are lost */
	s64 outlier, outlier_ns;    /* the share of timestamps that are wrong, and by up to how much */
	s64 busy;		    /* the share of frames that wait in the switch */
	s64 queues;		    /* transmit queues, from the next "present 1"; taprio needs several */
	s64 mute;		    /* passes no frame, though the link is up */
	s64 software;		    /* has no hardware timestamps */
	s64 v20only;		    /* stamps only PTP version 2.0 frames */
	s64 midstep;		    /* steps its clock once, just after stamping a Pdelay_Req */
	s64 txdelay;		    /* a transmit timestamp comes this late */
	s64 txjitter;		    /* a transmit timestamp comes up to this much after txdelay */
	s64 txhang;		    /* after a lost one there is no other for this long */
	s64 rx_latency, tx_latency; /* between the stamp and the wire */
	s64 link_reload;	    /* link-up: RELOAD_* */
	s64 down_reload;	    /* loss of link: RELOAD_* */
	s64 stamping_reload;	    /* SIOCSHWTSTAMP: RELOAD_* */
	s64 open_reload;	    /* bringing the interface up: RELOAD_* */
	s64 read_back;		    /* SIOCGHWTSTAMP: READ_BACK_* */
	s64 rx_hold;		    /* one receive latch, busy for this long after each event frame */
	s64 rx_latches;		    /* 2: Pdelay_Resp has its own */
	s64 lose_next;		    /* loses one transmit timestamp */
	s64 tx_error;		    /* added to each transmit timestamp */
	s64 one_step;		    /* 1: one-step modes too; 2: only HWTSTAMP_TX_ONESTEP_P2P */
	s64 trace;		    /* logs the true time of each frame to the kernel log */
};

static ulong seed = 1;
module_param(seed, ulong, 0);

static DEFINE_SPINLOCK(lock);
static struct clock clocks[MAX_PHCS];
static struct port ports[MAX_PORTS];
static int nclocks, nports;
static struct rnd_state wire_rng;
static struct hrtimer step_timer;
static s64 *truth;
static size_t truth_len;
static bool recording;
static s64 epoch; /* true time of "record" */

static struct port *port_of(const struct net_device *dev)
{
	return *(struct port **)netdev_priv(dev);
}

static s64 uniform(struct rnd_state *rng, s64 bound)
{
	return ((__int128)(s32)prandom_u32_state(rng) * bound) >> 31;
}

static bool chance(s64 ppm)
{
	return ppm && prandom_u32_state(&wire_rng) % 1000000 < ppm;
}

static __int128 value_at(const struct clock *c, s64 t)
{
	s64 drift = c->crystal + c->sin;
	s64 rate = drift + c->steer + (s64)(((__int128)drift * c->steer) >> 48);

	return c->value + (__int128)(t - c->at) * ((1LL << 48) + rate);
}

static void advance(struct clock *c, s64 t)
{
	c->value = value_at(c, t);
	c->at = t;
}

/* A timestamp is latched on an edge of the crystal, so it falls early by up to a tick. */
static s64 latch(struct clock *c, s64 t)
{
	s64 error = uniform(&wire_rng, c->noise << 16) + uniform(&wire_rng, c->tick << 15) - (c->tick << 15);

	return ((value_at(c, t) >> 32) + error + (1 << 15)) >> 16;
}

static s64 stamp(struct port *p, s64 t)
{
	s64 time = latch(p->clock, t);

	return chance(p->outlier) ? time + uniform(&wire_rng, p->outlier_ns) : time;
}

static void deliver_edge(struct clock *c, s64 stamp)
{
	struct ptp_clock_event event = { .type = PTP_CLOCK_EXTTS, .index = c->index_is_pin ? c->in_pin : 0 };

	event.timestamp = c->stamp_32 ? (u32)stamp : stamp;
	c->delivered++;
	ptp_clock_event(c->ptp, &event);
}

/* Stamps the edge that lies this far into the source's second, if it fell since the last tick. */
static void take_edge(struct clock *c, s64 edge, s64 last, s64 now)
{
	struct clock *from = &clocks[c->pps_from];
	s64 time = value_at(from, now) >> 48, passed = time - (s64)(value_at(from, last) >> 48);
	s64 since = (time - edge) % NSEC_PER_SEC;

	if (since >= passed)
		return;
	c->held_stamp = latch(c, now - since * (now - last) / passed + uniform(&from->rng, from->sawtooth_ns));
	c->edges++;
	c->held = c->poll_ms;
	if (!c->poll_ms)
		deliver_edge(c, c->held_stamp);
}

/* Stamps the edges that have fallen since the last call. */
static void take_edges(struct clock *c, s64 now)
{
	s64 last = c->edges_at;

	c->edges_at = now;
	if (!last || !c->listening || c->pps_from < 0 || !clocks[c->pps_from].pulse)
		return;
	if (c->wired_pin >= 0 && c->wired_pin != c->in_pin)
		return;
	take_edge(c, 0, last, now);
	if (c->both_edges)
		take_edge(c, clocks[c->pps_from].width_ns, last, now);
}

static void poll_edges(struct work_struct *work)
{
	struct clock *c = container_of(work, struct clock, poll.work);

	WRITE_ONCE(c->poll_waiting, true);
	guard(mutex)(&c->bus_lock);
	WRITE_ONCE(c->poll_waiting, false);
	scoped_guard(spinlock_irqsave, &lock) {
		take_edges(c, ktime_get_raw_ns());
		if (c->held)
			deliver_edge(c, c->held_stamp);
		c->held = false;
	}
	if (c->listening)
		schedule_delayed_work(&c->poll, c->poll_ms * HZ / 1000);
}

static enum hrtimer_restart step_clocks(struct hrtimer *timer)
{
	guard(spinlock_irqsave)(&lock);
	bool record = recording && truth_len + nclocks + 3 <= TRUTH_WORDS;
	struct system_time_snapshot system; /* every clock from one reading of the counter */
	s64 now;

	ktime_get_snapshot(&system);
	now = system.raw;
	for (struct clock *c = clocks; c < clocks + nclocks; c++)
		take_edges(c, now);
	if (record) {
		truth[truth_len++] = now - epoch;
		truth[truth_len++] = system.real + ktime_mono_to_any(0, TK_OFFS_TAI) - ktime_mono_to_real(0);
		truth[truth_len++] = system.real;
	}
	for (struct clock *c = clocks; c < clocks + nclocks; c++) {
		advance(c, now);
		c->crystal += uniform(&c->rng, c->walk);
		c->sin += ((__int128)c->cos * c->omega) >> 32;
		c->cos -= ((__int128)c->sin * c->omega) >> 32;
		if (record)
			truth[truth_len++] = (c->value + (1LL << 47)) >> 48;
	}
	hrtimer_forward_now(timer, STEP_NS);
	return HRTIMER_RESTART;
}

#define to_clock(i) container_of(i, struct clock, info)

static s64 jitter(struct clock *c)
{
	return c->jitter_ns ? get_random_u32_below(c->jitter_ns) : 0;
}

/* A long wait sleeps, as on MDIO and SPI. */
static void spend(s64 ns)
{
	s64 end = ktime_get_raw_ns() + ns;

	if (ns > 20 * NSEC_PER_USEC) {
		ktime_t pause = ns;

		set_current_state(TASK_UNINTERRUPTIBLE);
		schedule_hrtimeout(&pause, HRTIMER_MODE_REL);
	}
	while (ns && ktime_get_raw_ns() < end)
		;
}

/* Spends a share of one call's time. */
static void bus(struct clock *c, int per_10000)
{
	spend((c->bus_ns + jitter(c)) * per_10000 / 10000);
}

static int phc_adjfine(struct ptp_clock_info *info, long scaled_ppm)
{
	struct clock *c = to_clock(info);
	s64 rate = ((__int128)scaled_ppm * 4503599627LL) >> 20, grain = FROM_PPB(c->grain_ppt) / 1000;

	if (grain)
		rate -= rate % grain;
	bus(c, 10000);
	guard(spinlock_irqsave)(&lock);
	advance(c, ktime_get_raw_ns());
	c->steer = rate + rate / 1000 * c->gain_ppm / 1000;
	return 0;
}

static int phc_adjtime(struct ptp_clock_info *info, s64 delta)
{
	struct clock *c = to_clock(info);

	if (c->step_loss_ns)
		delta -= c->step_loss_ns + jitter(c);
	bus(c, 10000);
	guard(spinlock_irqsave)(&lock);
	c->value += (__int128)delta << 48;
	return 0;
}

static int phc_gettimex(struct ptp_clock_info *info, struct timespec64 *ts, struct ptp_system_timestamp *sts)
{
	struct clock *c = to_clock(info);

	if (c->reads_fail)
		return -ETIMEDOUT;
	if (get_random_u32_below(1000000) < c->wait_ppm)
		spend(c->wait_ns);
	guard(mutex)(&c->bus_lock);
	c->reads++;
	bus(c, (100 - c->bracket_pct) * 50);
	ptp_read_system_prets(sts);
	bus(c, c->bracket_pct * c->latch_pct);
	scoped_guard(spinlock_irqsave, &lock) {
		*ts = ns_to_timespec64((value_at(c, ktime_get_raw_ns()) >> 48) + ((s64)chance(c->misread_ppm) << 32));
		if (c->in_reset)
			*ts = (struct timespec64){};
		if (c->read_clears) {
			take_edges(c, ktime_get_raw_ns());
			c->held = false;
		}
	}
	bus(c, c->bracket_pct * (100 - c->latch_pct));
	ptp_read_system_postts(sts);
	bus(c, (100 - c->bracket_pct) * 50);
	return 0;
}

/* For a clock whose reads take no time: nothing lies between the brackets but the read. */
static int phc_gettimex_exact(struct ptp_clock_info *info, struct timespec64 *ts, struct ptp_system_timestamp *sts)
{
	struct clock *c = to_clock(info);

	if (c->reads_fail || c->in_reset || c->read_clears)
		return phc_gettimex(info, ts, sts);
	guard(spinlock_irqsave)(&lock);
	c->reads++;
	ptp_read_system_prets(sts);
	s64 now = ktime_get_raw_ns();

	ptp_read_system_postts(sts);
	*ts = ns_to_timespec64(value_at(c, now) >> 48);
	return 0;
}

static int phc_gettime(struct ptp_clock_info *info, struct timespec64 *ts)
{
	return phc_gettimex(info, ts, NULL);
}

static int phc_cross(struct ptp_clock_info *info, struct system_device_crosststamp *both)
{
	struct system_time_snapshot now;

	if (to_clock(info)->reads_fail)
		return -ETIMEDOUT;
	if (to_clock(info)->cross_fails)
		return -EBUSY;
	guard(spinlock_irqsave)(&lock);
	ktime_get_snapshot(&now);
	*both = (struct system_device_crosststamp){ value_at(to_clock(info), now.raw) >> 48, now.real, now.raw };
	return 0;
}

static int phc_settime(struct ptp_clock_info *info, const struct timespec64 *ts)
{
	bus(to_clock(info), 10000);
	guard(spinlock_irqsave)(&lock);
	to_clock(info)->at = ktime_get_raw_ns();
	to_clock(info)->value = (__int128)timespec64_to_ns(ts) << 48;
	return 0;
}

static void listen(struct clock *c, int pin, bool on)
{
	c->in_pin = pin;
	c->listening = on;
	c->stops += !on;
	if (!c->poll_ms)
		return;
	if (on) {
		schedule_delayed_work(&c->poll, 0);
		return;
	}
	/* A driver that waited for the poll here, with the bus held, would hang for good. This one counts it. */
	scoped_guard(mutex, &c->bus_lock) {
		spend(c->stop_ns);
		c->deadlocks += READ_ONCE(c->poll_waiting);
	}
	cancel_delayed_work_sync(&c->poll);
	c->held = false;
}

static int generate(struct clock *c, const struct ptp_perout_request *out)
{
	s64 period = out->period.sec * NSEC_PER_SEC + out->period.nsec, second = out->start.sec, start, now;
	bool phased = out->flags & PTP_PEROUT_PHASE;

	if (phased && c->start_rule != START_REFUSED)
		return -EOPNOTSUPP;
	if (c->start_rule == START_REFUSED && second)
		return -EINVAL;
	guard(spinlock_irqsave)(&lock);
	now = value_at(c, ktime_get_raw_ns()) >> 48;
	if (c->start_rule == START_POSTPONED)
		second = max(second, now / NSEC_PER_SEC + 2);
	start = second * NSEC_PER_SEC + out->start.nsec;
	if (c->start_rule == START_NUDGED && start < now + NSEC_PER_SEC)
		start += roundup(now + NSEC_PER_SEC - start, max(period / 16, 1));
	if (c->left_off)
		c->skipped += (start - c->left_off + period / 2) / period;
	c->left_off = 0;
	if (start < now && c->start_rule != START_REFUSED && c->start_rule != START_IGNORED)
		return 0; /* the hardware waits for a time that never comes */
	c->period = period;
	c->phase = c->start_rule == START_IGNORED ? 0 : start % period;
	c->starts++;
	c->pulse = true; /* the wire carries whole seconds, whatever the period and phase */
	return 0;
}

static void stop_generating(struct clock *c)
{
	s64 now;

	guard(spinlock_irqsave)(&lock);
	now = value_at(c, ktime_get_raw_ns()) >> 48;
	if (c->pulse && c->period)
		c->left_off = now - (now - c->phase) % c->period + c->period;
	c->pulse = false;
}

static int phc_enable(struct ptp_clock_info *info, struct ptp_clock_request *request, int on)
{
	struct clock *c = to_clock(info);
	int pin = 0;

	if (request->type == PTP_CLK_REQ_PPS)
		return -EOPNOTSUPP;
	if (request->type == PTP_CLK_REQ_EXTTS && c->no_strict && request->extts.flags & PTP_STRICT_FLAGS)
		return -EOPNOTSUPP;
	if (on && info->n_pins)
		pin = ptp_find_pin(c->ptp, request->type == PTP_CLK_REQ_EXTTS ? PTP_PF_EXTTS : PTP_PF_PEROUT, 0);
	if (pin < 0)
		return -EBUSY;
	if (request->type == PTP_CLK_REQ_EXTTS)
		listen(c, pin, on);
	else if (on)
		return generate(c, &request->perout);
	else
		stop_generating(c);
	return 0;
}

static int phc_verify(struct ptp_clock_info *info, unsigned int pin, enum ptp_pin_function function, unsigned int channel)
{
	return function == PTP_PF_PHYSYNC;
}

/* What some drivers do to their clock behind the daemon's back. */
static void reload(struct clock *c, s64 what)
{
	guard(spinlock_irqsave)(&lock);
	advance(c, ktime_get_raw_ns());
	if (what & RELOAD_TIME)
		c->value = (__int128)ktime_get_real_ns() << 48;
	if (what & RELOAD_RATE)
		c->steer = 0;
	if (what & RELOAD_PINS)
		c->pulse = c->listening = false;
}

/* Returns the PTP message in a linear frame, or NULL. */
static u8 *message_in(const struct sk_buff *skb)
{
	u8 *type = skb->data + 12;

	if (skb_headlen(skb) < ETH_HLEN + SHORTEST)
		return NULL;
	if (type[0] == 0x81 && type[1] == 0)
		type += 4;
	/* UDP over IPv4 with no options, to port 319 or 320. */
	if (get_unaligned_be16(type) == ETH_P_IP && type[2] == 0x45 && type[11] == IPPROTO_UDP &&
	    get_unaligned_be16(type + 24) - 319u < 2 && type + 30 + SHORTEST <= skb_tail_pointer(skb))
		return type + 30;
	return type[0] == 0x88 && type[1] == 0xf7 && type + 2 + SHORTEST <= skb_tail_pointer(skb) ? type + 2 : NULL;
}

static int kind_of(const struct sk_buff *skb)
{
	const u8 *message = message_in(skb);

	return message ? message[0] & 0xf : NOT_PTP;
}

/* Writes the time of leaving into the frame, if the port's mode asks for that. No timestamp then goes back. */
static bool stamp_in_flight(struct port *p, struct sk_buff *skb, s64 tx)
{
	u8 *message = message_in(skb);
	int kind = kind_of(skb);

	if (kind == SYNC && p->stamping.tx_type >= HWTSTAMP_TX_ONESTEP_SYNC) {
		put_unaligned_be48(tx / NSEC_PER_SEC, message + ORIGIN);
		put_unaligned_be32(tx % NSEC_PER_SEC, message + ORIGIN + 6);
		return true;
	}
	if (kind == PDELAY_RESP && p->stamping.tx_type == HWTSTAMP_TX_ONESTEP_P2P) {
		u32 turnaround = tx + (get_unaligned_be64(message + CORRECTION) >> 16);

		put_unaligned_be64((u64)turnaround << 16, message + CORRECTION);
		return true;
	}
	return false;
}

static bool can_stamp(const struct port *p, const struct sk_buff *skb)
{
	const u8 *message = message_in(skb);

	return !p->software && (!p->v20only || (message && message[VERSION] == 2));
}

static void note(struct latency *l, s64 since, s64 now)
{
	if (!since)
		return;
	l->count++;
	l->sum += now - since;
	l->worst = max(l->worst, now - since);
}

/* A real NIC drops multicast that nobody has joined. */
static bool accepts(struct net_device *dev, const u8 *to)
{
	struct netdev_hw_addr *entry;

	if (!is_multicast_ether_addr(to) || is_broadcast_ether_addr(to) || dev->flags & (IFF_PROMISC | IFF_ALLMULTI))
		return true;
	netdev_for_each_mc_addr(entry, dev)
		if (ether_addr_equal(entry->addr, to))
			return true;
	return false;
}

static enum hrtimer_restart deliver_tx_stamp(struct hrtimer *timer)
{
	struct port *p = container_of(timer, struct port, tx_timer);
	struct skb_shared_hwtstamps stamps = { .hwtstamp = p->tx_stamp };
	struct sk_buff *skb = xchg(&p->tx_skb, NULL);

	skb_tstamp_tx(skb, &stamps);
	dev_kfree_skb_any(skb);
	return HRTIMER_NORESTART;
}

/* The switch stores a whole frame, then waits for any full-size frame that is already leaving. */
static s64 transit(const struct port *from, const struct port *to, int len)
{
	if (from->peer)
		return from->delay;
	return from->delay + (len + ETH_FCS_LEN) * 8 + 2000 + to->delay +
	       (chance(to->busy) ? 6152 + uniform(&wire_rng, 6152) : 0);
}

/* Gives a frame its receive timestamp, if the filter picks it and a latch is free. */
static void stamp_arrival(struct port *p, struct sk_buff *frame, s64 rx, s64 now)
{
	int kind = kind_of(frame), filter = p->stamping.rx_filter;
	s64 *busy_until = &p->latched_until[p->rx_latches == 2 && kind == PDELAY_RESP];

	if (kind == PDELAY_REQ && p->stamping.tx_type == HWTSTAMP_TX_ONESTEP_P2P) {
		u8 *correction = message_in(frame) + CORRECTION; /* the daemon copies it into the response */

		put_unaligned_be64(get_unaligned_be64(correction) - ((u64)(u32)rx << 16), correction);
	}
	if (!can_stamp(p, frame) || filter == HWTSTAMP_FILTER_NONE || (filter != HWTSTAMP_FILTER_ALL && kind > PDELAY_RESP))
		return;
	if (p->rx_hold && now < *busy_until)
		return;
	skb_hwtstamps(frame)->hwtstamp = rx;
	*busy_until = now + p->rx_hold;
}

static void receive(struct port *from, struct port *to, const struct sk_buff *skb, s64 sent)
{
	int len = max_t(int, skb->len, ETH_ZLEN);
	struct sk_buff *frame;
	int type = kind_of(skb);
	s64 arrival, rx;

	scoped_guard(spinlock_irqsave, &lock) {
		if (!to->dev || from->mute || to->mute || chance(from->loss))
			return;
		arrival = sent + from->tx_latency + transit(from, to, len);
		rx = stamp(to, arrival + to->rx_latency);
		if (type == PDELAY_REQ)
			to->clock->value += (__int128)xchg(&to->midstep, 0) << 48;
	}
	if (!netif_running(to->dev) || !accepts(to->dev, skb->data))
		return;
	frame = netdev_alloc_skb(to->dev, len);
	if (!frame)
		return;
	skb_copy_bits(skb, 0, skb_put_zero(frame, len), skb->len);
	if (to->trace && type != NOT_PTP)
		pr_info("trace %s rx %d %lld\n", to->name, type, arrival);
	stamp_arrival(to, frame, rx, sent);
	if (type == SYNC)
		to->clock->sync_at = sent;
	if (type == PDELAY_REQ)
		to->request_at = sent;
	frame->protocol = eth_type_trans(frame, to->dev);
	netif_rx(frame);
}

static netdev_tx_t nic_xmit(struct sk_buff *skb, struct net_device *dev)
{
	struct port *p = port_of(dev);
	int type = kind_of(skb);
	s64 now, tx;
	bool stamp_lost;

	scoped_guard(spinlock_irqsave, &lock) {
		now = ktime_get_raw_ns();
		tx = stamp(p, now) + p->tx_error;
		stamp_lost = chance(p->txloss);
	}
	if (p->trace && type != NOT_PTP)
		pr_info("trace %s tx %d %lld\n", p->name, type, now);
	if (skb_shinfo(skb)->tx_flags & SKBTX_HW_TSTAMP && p->stamping.tx_type != HWTSTAMP_TX_OFF && can_stamp(p, skb) &&
	    !stamp_in_flight(p, skb, tx) && !p->tx_skb && now >= p->hung_until) {
		if (stamp_lost || xchg(&p->lose_next, 0)) {
			p->hung_until = now + p->txhang;
		} else {
			skb_shinfo(skb)->tx_flags |= SKBTX_IN_PROGRESS;
			p->tx_skb = skb_get(skb);
			p->tx_stamp = tx;
			hrtimer_start(&p->tx_timer, p->txdelay + (p->txjitter ? get_random_u32_below(p->txjitter) : 0),
				      HRTIMER_MODE_REL_SOFT);
		}
	}
	skb_tx_timestamp(skb);
	if (type == SYNC) {
		p->syncs++;
		note(&p->residence, p->clock->sync_at, now);
	}
	if (type == PDELAY_RESP)
		note(&p->turnaround, p->request_at, now);

	if (p->peer)
		receive(p, p->peer, skb, now);
	else
		for (int i = 0; i < nports; i++)
			if (&ports[i] != p && !ports[i].peer)
				receive(p, &ports[i], skb, now);
	dev->stats.tx_packets++;
	consume_skb(skb);
	return NETDEV_TX_OK;
}

static int nic_hwtstamp_get(struct net_device *dev, struct kernel_hwtstamp_config *config)
{
	struct port *p = port_of(dev);
	const struct kernel_hwtstamp_config *told = p->read_back == READ_BACK_SHARED ? &p->clock->told : &p->told;

	if (p->read_back == READ_BACK_NONE)
		return -EOPNOTSUPP;
	config->tx_type = told->tx_type;
	config->rx_filter = told->rx_filter;
	return 0;
}

static u32 tx_types(const struct port *p)
{
	return BIT(HWTSTAMP_TX_OFF) | (p->one_step ? BIT(HWTSTAMP_TX_ONESTEP_P2P) : 0) |
	       (p->one_step == 1 ? BIT(HWTSTAMP_TX_ONESTEP_SYNC) : 0) | (p->one_step < 2 ? BIT(HWTSTAMP_TX_ON) : 0);
}

static int nic_hwtstamp_set(struct net_device *dev, struct kernel_hwtstamp_config *config, struct netlink_ext_ack *ack)
{
	struct port *p = port_of(dev);

	if (p->software)
		return -EOPNOTSUPP;
	if (!(tx_types(p) & BIT(config->tx_type)))
		return -ERANGE;
	if (config->rx_filter >= HWTSTAMP_FILTER_PTP_V2_L4_EVENT && config->rx_filter <= HWTSTAMP_FILTER_PTP_V2_DELAY_REQ)
		config->rx_filter = HWTSTAMP_FILTER_PTP_V2_EVENT;
	else if (config->rx_filter != HWTSTAMP_FILTER_NONE)
		config->rx_filter = HWTSTAMP_FILTER_ALL;
	p->stamping = p->told = p->clock->told = *config;
	reload(p->clock, p->stamping_reload);
	return 0;
}

static int nic_ts_info(struct net_device *dev, struct kernel_ethtool_ts_info *info)
{
	if (port_of(dev)->software)
		return ethtool_op_get_ts_info(dev, info);
	info->so_timestamping = SOF_TIMESTAMPING_TX_HARDWARE | SOF_TIMESTAMPING_RX_HARDWARE |
				SOF_TIMESTAMPING_RAW_HARDWARE | SOF_TIMESTAMPING_TX_SOFTWARE;
	info->phc_index = ptp_clock_index(port_of(dev)->clock->ptp);
	info->tx_types = tx_types(port_of(dev));
	info->rx_filters = BIT(HWTSTAMP_FILTER_NONE) | BIT(HWTSTAMP_FILTER_ALL) | BIT(HWTSTAMP_FILTER_PTP_V2_EVENT);
	return 0;
}

static int nic_link_settings(struct net_device *dev, struct ethtool_link_ksettings *settings)
{
	settings->base.speed = port_of(dev)->speed;
	settings->base.duplex = DUPLEX_FULL;
	return 0;
}

static void nic_set_rx_mode(struct net_device *dev)
{
}

static int nic_open(struct net_device *dev)
{
	struct port *p = port_of(dev);

	if (p->read_back == READ_BACK_STALE)
		p->stamping = (struct kernel_hwtstamp_config){};
	reload(p->clock, p->open_reload);
	return 0;
}

static const struct net_device_ops nic_ops = {
	.ndo_open = nic_open,
	.ndo_start_xmit = nic_xmit,
	.ndo_set_rx_mode = nic_set_rx_mode,
	.ndo_set_mac_address = eth_mac_addr,
	.ndo_hwtstamp_get = nic_hwtstamp_get,
	.ndo_hwtstamp_set = nic_hwtstamp_set,
};

static const struct ethtool_ops nic_ethtool_ops = {
	.get_link = ethtool_op_get_link,
	.get_ts_info = nic_ts_info,
	.get_link_ksettings = nic_link_settings,
};

static int register_clock(struct clock *c)
{
	struct ptp_clock *ptp = c->ptp ?: ptp_clock_register(&c->info, NULL);

	if (IS_ERR(ptp))
		return PTR_ERR(ptp);
	c->ptp = ptp;
	return 0;
}

static int add_clock(const char *args)
{
	struct clock *c = &clocks[nclocks];
	s64 ppb, start, walk_ppt, sin_ppb, cos_ppb, period;

	if (nclocks == MAX_PHCS || sscanf(args, "%lld %lld %lld %lld %lld %lld %lld %lld", &ppb, &start, &walk_ppt,
					    &sin_ppb, &cos_ppb, &period, &c->tick, &c->noise) != 8 || period <= 0)
		return -EINVAL;
	c->info = (struct ptp_clock_info){
		.owner = THIS_MODULE, .name = "labnic", .max_adj = 62499999, .adjfine = phc_adjfine,
		.adjtime = phc_adjtime, .gettimex64 = phc_gettimex_exact, .settime64 = phc_settime, .enable = phc_enable,
		.n_ext_ts = 1, .n_per_out = 1, .n_pins = ARRAY_SIZE(c->pins), .pin_config = c->pins, .verify = phc_verify,
	};
	for (int i = 0; i < ARRAY_SIZE(c->pins); i++) {
		c->pins[i].index = i;
		snprintf(c->pins[i].name, sizeof(c->pins[i].name), "SDP%d", i);
	}
	c->bracket_pct = 100;
	c->latch_pct = 50;
	c->pps_from = c->wired_pin = -1;
	c->width_ns = 100 * NSEC_PER_MSEC;
	mutex_init(&c->bus_lock);
	INIT_DELAYED_WORK(&c->poll, poll_edges);
	if (start < 0)
		start = ktime_get_real_ns() + 37023 * NSEC_PER_MSEC;
	prandom_seed_state(&c->rng, seed * 1000 + nclocks);
	c->at = ktime_get_raw_ns();
	c->value = (__int128)start << 48;
	c->crystal = FROM_PPB(ppb);
	/* 100 uniform steps a second, scaled so that the walk's deviation after 1 s is walk_ppt. */
	c->walk = FROM_PPB(walk_ppt) * 1732 / 10000000;
	c->sin = FROM_PPB(sin_ppb);
	c->cos = FROM_PPB(cos_ppb);
	c->omega = 269860754 / period; /* 2 pi x 10 ms, in 2^-32 */
	scoped_guard(spinlock_irqsave, &lock)
		nclocks++;
	return register_clock(c);
}

static int register_port(struct port *p)
{
	struct net_device *dev = alloc_netdev_mqs(sizeof(p), p->name, NET_NAME_USER, ether_setup, p->queues ?: 1, 1);
	int number = p - ports + 1;
	u8 mac[ETH_ALEN] = { 2, 0, 0, 0, number >> 8, number };

	if (!dev)
		return -ENOMEM;
	*(struct port **)netdev_priv(dev) = p;
	dev->netdev_ops = &nic_ops;
	dev->ethtool_ops = &nic_ethtool_ops;
	eth_hw_addr_set(dev, mac);
	p->stamping = p->told = (struct kernel_hwtstamp_config){};
	p->dev = dev;
	return register_clock(p->clock) ?: register_netdev(dev);
}

static struct port *add_port(const char *name, int clock, s64 delay)
{
	struct port *p = &ports[nports++];

	*p = (struct port){ .clock = &clocks[clock], .delay = delay, .txdelay = 50 * NSEC_PER_USEC, .speed = SPEED_1000 };
	strscpy(p->name, name);
	hrtimer_init(&p->tx_timer, CLOCK_MONOTONIC, HRTIMER_MODE_REL_SOFT);
	p->tx_timer.function = deliver_tx_stamp;
	return p;
}

static int add_link(const char *args)
{
	char name_a[IFNAMSIZ], name_b[IFNAMSIZ];
	unsigned int clock_a, clock_b;
	struct port *a, *b;
	s64 delay;

	if (sscanf(args, "%15s %u %15s %u %lld", name_a, &clock_a, name_b, &clock_b, &delay) != 5 ||
	    clock_a >= nclocks || clock_b >= nclocks || nports + 2 > MAX_PORTS)
		return -EINVAL;
	a = add_port(name_a, clock_a, delay);
	b = add_port(name_b, clock_b, delay);
	a->peer = b;
	b->peer = a;
	return register_port(a) ?: register_port(b);
}

static int add_plug(const char *args)
{
	char name[IFNAMSIZ];
	unsigned int clock;
	s64 delay;

	if (sscanf(args, "%15s %u %lld", name, &clock, &delay) != 3 || clock >= nclocks || nports == MAX_PORTS)
		return -EINVAL;
	return register_port(add_port(name, clock, delay));
}

static void set_end(struct port *p, bool up)
{
	if (!p || !p->dev)
		return;
	if (up && !netif_carrier_ok(p->dev))
		reload(p->clock, p->link_reload);
	if (!up && netif_carrier_ok(p->dev))
		reload(p->clock, p->down_reload);
	(up ? netif_carrier_on : netif_carrier_off)(p->dev);
}

static void set_carrier(struct port *p, bool up)
{
	p->mute = !up;
	set_end(p, up);
	set_end(p->peer, up);
}

/* The pins stop with the device. */
static void unregister_clock(struct clock *c)
{
	reload(c, RELOAD_PINS);
	cancel_delayed_work_sync(&c->poll);
	ptp_clock_unregister(c->ptp);
	c->ptp = NULL;
	for (int i = 0; i < ARRAY_SIZE(c->pins); i++)
		c->pins[i].func = PTP_PF_NONE;
}

/* The clock device goes with the last port that uses it; the crystal keeps running. */
static void remove_port(struct port *p)
{
	struct net_device *dev = p->dev;

	set_carrier(p, false);
	unregister_netdev(dev);
	hrtimer_cancel(&p->tx_timer);
	dev_kfree_skb_any(xchg(&p->tx_skb, NULL));
	p->dev = NULL;
	free_netdev(dev);
	for (int i = 0; i < nports; i++)
		if (ports[i].dev && ports[i].clock == p->clock)
			return;
	unregister_clock(p->clock);
}

/* A driver that has just been loaded starts its clock from system time. */
static int restore_port(struct port *p)
{
	int err;

	if (!p->clock->ptp)
		reload(p->clock, RELOAD_TIME | RELOAD_RATE);
	err = register_port(p);
	if (!err)
		set_carrier(p, true);
	return err;
}

static int set_port(const char *args)
{
	char name[IFNAMSIZ], key[24];
	struct port *p = NULL;
	s64 value;

	if (sscanf(args, "%15s %23s %lld", name, key, &value) != 3)
		return -EINVAL;
	for (int i = 0; i < nports; i++)
		if (!strcmp(ports[i].name, name))
			p = &ports[i];
	if (!p)
		return -ENODEV;
#define SET(field) if (!strcmp(key, #field)) { p->field = value; return 0; }
#define SET_BOTH(field) if (!strcmp(key, #field)) { p->field = (p->peer ?: p)->field = value; return 0; }
	SET(loss) SET(txloss) SET(txdelay) SET(outlier) SET(outlier_ns) SET(busy) SET(mute) SET(queues)
	SET(rx_latency) SET(tx_latency) SET(software) SET(v20only) SET(midstep)
	SET(txjitter) SET(txhang) SET(link_reload) SET(stamping_reload) SET(open_reload) SET(read_back)
	SET(rx_hold) SET(rx_latches) SET(lose_next) SET(tx_error) SET(one_step) SET(trace) SET(down_reload)
	SET_BOTH(speed) SET_BOTH(delay)
	if (!strcmp(key, "carrier"))
		set_carrier(p, value);
	else if (!strcmp(key, "clock") && value >= 0 && value < nclocks)
		p->clock = &clocks[value];
	else if (!strcmp(key, "present") && value && !p->dev)
		return restore_port(p);
	else if (!strcmp(key, "present") && !value && p->dev)
		remove_port(p);
	else
		return -EINVAL;
	return 0;
}

static int set_clock(const char *args)
{
	unsigned int clock;
	struct clock *p;
	char key[24];
	s64 value;

	if (sscanf(args, "%u %23s %lld", &clock, key, &value) != 3 || clock >= nclocks)
		return -EINVAL;
	p = &clocks[clock];
	if (!strcmp(key, "bus_ns") && p->info.gettimex64)
		p->info.gettimex64 = p->info.getcyclesx64 = phc_gettimex;
	SET(grain_ppt) SET(gain_ppm) SET(bus_ns) SET(jitter_ns) SET(latch_pct) SET(step_loss_ns)
	SET(wait_ppm) SET(wait_ns) SET(misread_ppm) SET(cross_fails)
	SET(bracket_pct) SET(pps_from) SET(pulse) SET(sawtooth_ns) SET(both_edges)
	SET(width_ns) SET(poll_ms) SET(read_clears) SET(stop_ns) SET(index_is_pin) SET(stamp_32) SET(start_rule)
	SET(wired_pin) SET(no_strict) SET(reads_fail) SET(in_reset)
	if (!strcmp(key, "max_ppb")) {
		p->info.max_adj = value;
	} else if (!strcmp(key, "reload")) {
		reload(p, value);
		p->in_reset = false;
	} else if (!strcmp(key, "replace") && p->ptp) {
		unregister_clock(p);
		reload(p, RELOAD_TIME | RELOAD_RATE);
		return register_clock(p);
	} else if (!strcmp(key, "fixed_pins")) {
		p->info.n_pins = 0;
	} else if (!strcmp(key, "cross")) {
		p->info.getcrosststamp = phc_cross;
	} else if (!strcmp(key, "no_bracket")) { /* no gettimex64 */
		p->info.gettime64 = phc_gettime;
		p->info.gettimex64 = p->info.getcyclesx64 = NULL;
	} else {
		return -EINVAL;
	}
	return 0;
}

static int upset_clock(const char *args, bool step)
{
	unsigned int clock;
	s64 amount;

	if (sscanf(args, "%u %lld", &clock, &amount) != 2 || clock >= nclocks)
		return -EINVAL;
	guard(spinlock_irqsave)(&lock);
	advance(&clocks[clock], ktime_get_raw_ns());
	if (step)
		clocks[clock].value += (__int128)amount << 48;
	else
		clocks[clock].crystal += FROM_PPB(amount);
	return 0;
}

static int name_clock(const char *args)
{
	unsigned int clock;
	char name[PTP_CLOCK_NAME_LEN];

	if (sscanf(args, "%u %31[^\n]", &clock, name) != 2 || clock >= nclocks)
		return -EINVAL;
	strscpy(clocks[clock].info.name, name);
	return 0;
}

static int add_sleep(const char *args)
{
	struct timespec64 slept = {};
	unsigned long inject;

	if (sscanf(args, "%lx %lld", &inject, &slept.tv_sec) != 2 || !inject)
		return -EINVAL;
	((void (*)(const struct timespec64 *))inject)(&slept);
	return 0;
}

/* Burning is mostly no-ops: they count as guest time and cost the emulator next to nothing. */
static int pass_time(const char *args, bool burn)
{
	s64 until, left;

	if (sscanf(args, "%lld", &until) != 1)
		return -EINVAL;
	while ((left = epoch + until * NSEC_PER_MSEC - ktime_get_raw_ns()) > 0) {
		if (!burn) {
			/* An interruptible sleep would spin while a signal is pending, as SIGCHLD often is. */
			usleep_range_state(left / NSEC_PER_USEC, left / NSEC_PER_USEC + 1, TASK_IDLE);
			continue;
		}
		for (int i = 0; i < 32; i++)
			asm volatile(".rept 500; nop; .endr");
		cond_resched();
	}
	return 0;
}

static int start_recording(void)
{
	epoch = ktime_get_raw_ns();
	recording = true;
	return 0;
}

static int clear_counters(void)
{
	for (struct port *p = ports; p < ports + nports; p++) {
		p->syncs = 0;
		p->turnaround = p->residence = (struct latency){};
	}
	return 0;
}

static int show_counters(struct seq_file *out, void *unused)
{
	for (struct port *p = ports; p < ports + nports; p++)
		seq_printf(out, "%s %lld %lld %lld %lld %lld\n", p->name, p->syncs,
			   p->turnaround.sum / (p->turnaround.count ?: 1), p->turnaround.worst,
			   p->residence.sum / (p->residence.count ?: 1), p->residence.worst);
	return 0;
}

static int open_counters(struct inode *inode, struct file *file)
{
	return single_open(file, show_counters, NULL);
}

static ssize_t command(struct file *file, const char __user *text, size_t len, loff_t *pos)
{
	char line[200] = {};
	int err = -EINVAL;

	if (len >= sizeof(line) || copy_from_user(line, text, len))
		return -EINVAL;
	if (str_has_prefix(line, "clock "))
		err = add_clock(line + 6);
	else if (str_has_prefix(line, "link "))
		err = add_link(line + 5);
	else if (str_has_prefix(line, "plug "))
		err = add_plug(line + 5);
	else if (str_has_prefix(line, "port "))
		err = set_port(line + 5);
	else if (str_has_prefix(line, "set "))
		err = set_clock(line + 4);
	else if (str_has_prefix(line, "step ") || str_has_prefix(line, "freq "))
		err = upset_clock(line + 5, line[0] == 's');
	else if (str_has_prefix(line, "name "))
		err = name_clock(line + 5);
	else if (str_has_prefix(line, "slept "))
		err = add_sleep(line + 6);
	else if (str_has_prefix(line, "record"))
		err = start_recording();
	else if (str_has_prefix(line, "clear"))
		err = clear_counters();
	else if (str_has_prefix(line, "wait ") || str_has_prefix(line, "burn "))
		err = pass_time(line + 5, line[0] == 'b');
	return err ?: len;
}

static ssize_t read_truth(struct file *file, char __user *to, size_t len, loff_t *pos)
{
	recording = false;
	return simple_read_from_buffer(to, len, pos, truth, truth_len * sizeof(*truth));
}

static int show_now(struct seq_file *out, void *unused)
{
	guard(spinlock_irqsave)(&lock);
	s64 real = ktime_get_real_ns(), now = ktime_get_raw_ns();

	seq_printf(out, "%lld", real);
	for (struct clock *c = clocks; c < clocks + nclocks; c++)
		seq_printf(out, " %lld", (s64)(value_at(c, now) >> 48));
	seq_putc(out, '\n');
	return 0;
}

static int show_pins(struct seq_file *out, void *unused)
{
	for (struct clock *c = clocks; c < clocks + nclocks; c++)
		seq_printf(out, "clock=%td pulse=%lld period=%lld phase=%lld listening=%d edges=%lld delivered=%lld reads=%lld stops=%lld deadlocks=%lld starts=%lld skipped=%lld\n",
			   c - clocks, c->pulse, c->period, c->phase, c->listening, c->edges, c->delivered, c->reads, c->stops, c->deadlocks, c->starts, c->skipped);
	return 0;
}

static const struct proc_ops command_ops = {
	.proc_open = open_counters, .proc_read = seq_read, .proc_release = single_release, .proc_write = command,
};
static const struct proc_ops truth_ops = { .proc_read = read_truth };

static int __init labnic_init(void)
{
	truth = vmalloc(TRUTH_WORDS * sizeof(*truth));
	if (!truth)
		return -ENOMEM;
	prandom_seed_state(&wire_rng, seed);
	proc_create("labnic", 0600, NULL, &command_ops);
	proc_create_single("labnic_now", 0400, NULL, show_now);
	proc_create_single("labnic_pins", 0400, NULL, show_pins);
	proc_create("labnic_truth", 0400, NULL, &truth_ops);
	hrtimer_init(&step_timer, CLOCK_MONOTONIC, HRTIMER_MODE_REL);
	step_timer.function = step_clocks;
	hrtimer_start(&step_timer, STEP_NS, HRTIMER_MODE_REL);
	return 0;
}
module_init(labnic_init);

MODULE_DESCRIPTION("Test NICs with hardware timestamps and drifting PTP clocks");
MODULE_LICENSE("GPL");
