// SPDX-License-Identifier: GPL-2.0
/*
 * labnic: Ethernet ports with hardware timestamps and drifting PTP hardware
 * clocks, for a test guest. A daemon sees an ordinary NIC; the lab sees the
 * true value of every clock. True time is CLOCK_MONOTONIC_RAW.
 *
 * Commands, one per write to /proc/labnic:
 *   clock PPB START_NS WALK_PPT SIN_PPB COS_PPB PERIOD_S TICK_NS NOISE_NS
 *   link NAME_A CLOCK_A NAME_B CLOCK_B DELAY_NS
 *   plug NAME CLOCK DELAY_NS             (into the one plain 1 Gb/s switch)
 *   port NAME loss|txloss|outlier|busy PPM
 *   port NAME txdelay|outlier_ns|delay NS
 *   port NAME rx_latency|tx_latency NS   (the PHY, between the stamp and the wire)
 *   port NAME carrier|mute 0|1
 *   port NAME speed MBPS                 (both ends)
 *   port NAME software 0|1               (no hardware timestamps)
 *   port NAME v20only 0|1                (stamps only PTP version 2.0 frames)
 *   port NAME reload 0|1|2               (link-up loads system time; 2: nominal rate too)
 *   port NAME midstep NS                 (steps its clock once, just after stamping a Pdelay_Req)
 *   port NAME present 0|1                (removes the device and its clock, or adds them)
 *   step CLOCK NS                        freq CLOCK PPB
 *   record                               clear (the counters)
 *   wait MS                              (sleeps until MS after "record")
 *   burn MS                              (keeps the CPU busy until MS after "record")
 * Reading /proc/labnic gives each port's counters: name, Syncs sent, then mean
 * and worst Pdelay turnaround, and mean and worst Sync residence, in ns.
 * /proc/labnic_truth: rows of s64, every 10 ms after "record": true time,
 * CLOCK_TAI, CLOCK_REALTIME, then each clock.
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
#include <linux/vmalloc.h>

#define MAX_PHCS 140
#define MAX_PORTS 280
#define STEP_NS (10 * NSEC_PER_MSEC)
#define TRUTH_WORDS (8 << 20)
/* Rates are fractions in units of 2^-48. */
#define FROM_PPB(ppb) ((s64)(ppb) * 281475)

enum { SYNC, PDELAY_REQ = 2, PDELAY_RESP };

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
	s64 delay, loss, txloss, txdelay, outlier, outlier_ns, busy, mute;
	s64 rx_latency, tx_latency, speed, software, v20only, reload, midstep;
	s64 request_at, syncs;
	struct latency turnaround, residence;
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
static s64 stamp(struct port *p, s64 t)
{
	struct clock *c = p->clock;
	s64 error = uniform(&wire_rng, c->noise << 16) + uniform(&wire_rng, c->tick << 15) - (c->tick << 15);

	if (chance(p->outlier))
		error += uniform(&wire_rng, p->outlier_ns << 16);
	return ((value_at(c, t) >> 32) + error + (1 << 15)) >> 16;
}

static enum hrtimer_restart step_clocks(struct hrtimer *timer)
{
	guard(spinlock_irqsave)(&lock);
	bool record = recording && truth_len + nclocks + 3 <= TRUTH_WORDS;
	struct system_time_snapshot system; /* every clock from one reading of the counter */
	s64 now;

	ktime_get_snapshot(&system);
	now = system.raw;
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

static int phc_adjfine(struct ptp_clock_info *info, long scaled_ppm)
{
	guard(spinlock_irqsave)(&lock);
	advance(to_clock(info), ktime_get_raw_ns());
	to_clock(info)->steer = ((__int128)scaled_ppm * 4503599627LL) >> 20;
	return 0;
}

static int phc_adjtime(struct ptp_clock_info *info, s64 delta)
{
	guard(spinlock_irqsave)(&lock);
	to_clock(info)->value += (__int128)delta << 48;
	return 0;
}

static int phc_gettimex(struct ptp_clock_info *info, struct timespec64 *ts, struct ptp_system_timestamp *sts)
{
	guard(spinlock_irqsave)(&lock);
	ptp_read_system_prets(sts);
	s64 now = ktime_get_raw_ns();

	ptp_read_system_postts(sts);
	*ts = ns_to_timespec64(value_at(to_clock(info), now) >> 48);
	return 0;
}

static int phc_settime(struct ptp_clock_info *info, const struct timespec64 *ts)
{
	guard(spinlock_irqsave)(&lock);
	to_clock(info)->at = ktime_get_raw_ns();
	to_clock(info)->value = (__int128)timespec64_to_ns(ts) << 48;
	return 0;
}

static int phc_enable(struct ptp_clock_info *info, struct ptp_clock_request *request, int on)
{
	return -EOPNOTSUPP;
}

/* Returns a PTP message's type and its version byte, or -1 for another frame. */
static int ptp_type(const struct sk_buff *skb, u8 *version)
{
	u8 buffer[20];
	const u8 *head = skb_header_pointer(skb, 0, sizeof(buffer), buffer);
	int type = 12;

	if (!head)
		return -1;
	if (head[type] == 0x81 && head[type + 1] == 0)
		type += 4;
	if (head[type] != 0x88 || head[type + 1] != 0xf7)
		return -1;
	*version = head[type + 3];
	return head[type + 2] & 0xf;
}

static bool can_stamp(const struct port *p, u8 version)
{
	return !p->software && (!p->v20only || version == 2);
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

static void receive(struct port *from, struct port *to, const struct sk_buff *skb, s64 sent)
{
	int len = max_t(int, skb->len, ETH_ZLEN);
	struct sk_buff *frame;
	u8 version = 0;
	int type = ptp_type(skb, &version);
	s64 rx;

	scoped_guard(spinlock_irqsave, &lock) {
		if (!to->dev || from->mute || to->mute || chance(from->loss))
			return;
		rx = stamp(to, sent + from->tx_latency + transit(from, to, len) + to->rx_latency);
		if (type == PDELAY_REQ)
			to->clock->value += (__int128)xchg(&to->midstep, 0) << 48;
	}
	if (!netif_running(to->dev) || !accepts(to->dev, skb->data))
		return;
	frame = netdev_alloc_skb(to->dev, len);
	if (!frame)
		return;
	skb_copy_bits(skb, 0, skb_put_zero(frame, len), skb->len);
	if (can_stamp(to, version) && (to->stamping.rx_filter == HWTSTAMP_FILTER_ALL ||
				       (to->stamping.rx_filter != HWTSTAMP_FILTER_NONE && type >= 0 && type <= PDELAY_RESP)))
		skb_hwtstamps(frame)->hwtstamp = rx;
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
	u8 version = 0;
	int type = ptp_type(skb, &version);
	s64 now, tx;
	bool stamp_lost;

	scoped_guard(spinlock_irqsave, &lock) {
		now = ktime_get_raw_ns();
		tx = stamp(p, now);
		stamp_lost = chance(p->txloss);
	}
	if (skb_shinfo(skb)->tx_flags & SKBTX_HW_TSTAMP && p->stamping.tx_type == HWTSTAMP_TX_ON &&
	    !p->tx_skb && !stamp_lost && can_stamp(p, version)) {
		skb_shinfo(skb)->tx_flags |= SKBTX_IN_PROGRESS;
		p->tx_skb = skb_get(skb);
		p->tx_stamp = tx;
		hrtimer_start(&p->tx_timer, p->txdelay, HRTIMER_MODE_REL_SOFT);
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

	config->tx_type = p->stamping.tx_type;
	config->rx_filter = p->stamping.rx_filter;
	return 0;
}

static int nic_hwtstamp_set(struct net_device *dev, struct kernel_hwtstamp_config *config, struct netlink_ext_ack *ack)
{
	if (port_of(dev)->software)
		return -EOPNOTSUPP;
	if (config->tx_type > HWTSTAMP_TX_ON)
		return -ERANGE;
	if (config->rx_filter >= HWTSTAMP_FILTER_PTP_V2_L4_EVENT && config->rx_filter <= HWTSTAMP_FILTER_PTP_V2_DELAY_REQ)
		config->rx_filter = HWTSTAMP_FILTER_PTP_V2_EVENT;
	else if (config->rx_filter != HWTSTAMP_FILTER_NONE)
		config->rx_filter = HWTSTAMP_FILTER_ALL;
	port_of(dev)->stamping = *config;
	return 0;
}

static int nic_ts_info(struct net_device *dev, struct kernel_ethtool_ts_info *info)
{
	if (port_of(dev)->software)
		return ethtool_op_get_ts_info(dev, info);
	info->so_timestamping = SOF_TIMESTAMPING_TX_HARDWARE | SOF_TIMESTAMPING_RX_HARDWARE |
				SOF_TIMESTAMPING_RAW_HARDWARE | SOF_TIMESTAMPING_TX_SOFTWARE;
	info->phc_index = ptp_clock_index(port_of(dev)->clock->ptp);
	info->tx_types = BIT(HWTSTAMP_TX_OFF) | BIT(HWTSTAMP_TX_ON);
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

static void load_system_time(struct clock *c, bool nominal_rate)
{
	struct timespec64 now;

	ktime_get_real_ts64(&now);
	phc_settime(&c->info, &now);
	if (nominal_rate)
		phc_adjfine(&c->info, 0);
}

/* igb and e1000e do this on an adapter reset; stmmac resets the rate as well. */
static void link_came_up(struct port *p)
{
	if (p->reload)
		load_system_time(p->clock, p->reload == 2);
}

static int nic_open(struct net_device *dev)
{
	link_came_up(port_of(dev));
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
		.adjtime = phc_adjtime, .gettimex64 = phc_gettimex, .settime64 = phc_settime, .enable = phc_enable,
	};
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
	struct net_device *dev = alloc_netdev(sizeof(p), p->name, NET_NAME_USER, ether_setup);
	int number = p - ports + 1;
	u8 mac[ETH_ALEN] = { 2, 0, 0, 0, number >> 8, number };

	if (!dev)
		return -ENOMEM;
	*(struct port **)netdev_priv(dev) = p;
	dev->netdev_ops = &nic_ops;
	dev->ethtool_ops = &nic_ethtool_ops;
	eth_hw_addr_set(dev, mac);
	p->stamping = (struct kernel_hwtstamp_config){};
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
		link_came_up(p);
	(up ? netif_carrier_on : netif_carrier_off)(p->dev);
}

static void set_carrier(struct port *p, bool up)
{
	p->mute = !up;
	set_end(p, up);
	set_end(p->peer, up);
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
	ptp_clock_unregister(p->clock->ptp);
	p->clock->ptp = NULL;
}

/* A driver that has just been loaded starts its clock from system time. */
static int restore_port(struct port *p)
{
	int err;

	if (!p->clock->ptp)
		load_system_time(p->clock, true);
	err = register_port(p);
	if (!err)
		set_carrier(p, true);
	return err;
}

static int set_port(const char *args)
{
	char name[IFNAMSIZ], key[16];
	struct port *p = NULL;
	s64 value;

	if (sscanf(args, "%15s %15s %lld", name, key, &value) != 3)
		return -EINVAL;
	for (int i = 0; i < nports; i++)
		if (!strcmp(ports[i].name, name))
			p = &ports[i];
	if (!p)
		return -ENODEV;
#define SET(field) if (!strcmp(key, #field)) { p->field = value; return 0; }
#define SET_BOTH(field) if (!strcmp(key, #field)) { p->field = (p->peer ?: p)->field = value; return 0; }
	SET(loss) SET(txloss) SET(txdelay) SET(outlier) SET(outlier_ns) SET(busy) SET(mute)
	SET(rx_latency) SET(tx_latency) SET(software) SET(v20only) SET(reload) SET(midstep)
	SET_BOTH(speed) SET_BOTH(delay)
	if (!strcmp(key, "carrier"))
		set_carrier(p, value);
	else if (!strcmp(key, "present") && value && !p->dev)
		return restore_port(p);
	else if (!strcmp(key, "present") && !value && p->dev)
		remove_port(p);
	else
		return -EINVAL;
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

/* Burning is mostly no-ops: they count as guest time and cost the emulator next to nothing. */
static int pass_time(const char *args, bool burn)
{
	s64 until, left;

	if (sscanf(args, "%lld", &until) != 1)
		return -EINVAL;
	while ((left = epoch + until * NSEC_PER_MSEC - ktime_get_raw_ns()) > 0 && !signal_pending(current)) {
		if (!burn) {
			usleep_range_state(left / NSEC_PER_USEC, left / NSEC_PER_USEC + 1, TASK_INTERRUPTIBLE);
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
	else if (str_has_prefix(line, "step ") || str_has_prefix(line, "freq "))
		err = upset_clock(line + 5, line[0] == 's');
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
	proc_create("labnic_truth", 0400, NULL, &truth_ops);
	hrtimer_init(&step_timer, CLOCK_MONOTONIC, HRTIMER_MODE_REL);
	step_timer.function = step_clocks;
	hrtimer_start(&step_timer, STEP_NS, HRTIMER_MODE_REL);
	return 0;
}
module_init(labnic_init);

MODULE_DESCRIPTION("Test NICs with hardware timestamps and drifting PTP clocks");
MODULE_LICENSE("GPL");
