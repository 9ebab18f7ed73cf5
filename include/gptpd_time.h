/*
 * gptpd_time.h: the network's time from gptpd, with limits between which the true time lies.
 *
 *     struct gptpd_clock clock;
 *     if (gptpd_open(&clock, GPTPD_DEFAULT_PATH, GPTPD_NODE) != 0) ...
 *     struct gptpd_reading now = gptpd_now(&clock);
 *
 * A reading takes no lock, allocates nothing and never touches the NIC. Any number of threads may share a
 * clock, and it goes on working when the daemon restarts. There is nothing to link. It needs GCC or Clang,
 * C99 or C++11, and POSIX 2008 (with -std=c99, define _POSIX_C_SOURCE as 200809L).
 */
#ifndef GPTPD_TIME_H
#define GPTPD_TIME_H

#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define GPTPD_DEFAULT_PATH "/run/gptpd/time"

/* In place of a domain's number: the time that the daemon's clocks follow. */
#define GPTPD_NODE (-1)

/* A bound that does not exist, and is more than any that does. A daemon before 0.3.0 gives no worst case. */
#define GPTPD_UNBOUNDED INT64_MAX

enum gptpd_state {
	GPTPD_STALE, /* The daemon has stopped. The time runs on, and its limits widen by 100 ppm. */
	GPTPD_FREERUN,
	GPTPD_ACQUIRING,
	GPTPD_LOCKED,
	GPTPD_HOLDOVER,
	GPTPD_GRANDMASTER
};

/* The bits of gptpd_reading.flags. */
enum {
	GPTPD_TAI = 1, /* Without it, the timescale is arbitrary. */
	GPTPD_UTC_OFFSET_VALID = 2,
	GPTPD_TIME_TRACEABLE = 4,
	GPTPD_FREQUENCY_TRACEABLE = 8
};

/* Times are nanoseconds since the start of 1970 on the grandmaster's timescale. */
struct gptpd_reading {
	/* It never goes back while discontinuities stays the same. */
	int64_t time;
	/* The grandmaster's time lies between these. They are INT64_MIN and INT64_MAX when there is no error bound. */
	int64_t earliest, latest;
	uint64_t discontinuities;
	uint8_t grandmaster[8];
	enum gptpd_state state;
	int16_t utc_offset; /* TAI minus UTC, in seconds */
	int8_t leap;        /* 1 or -1 when the UTC day ends with a second more or less */
	uint8_t flags;
	uint8_t time_source; /* as in IEEE 1588, such as 0x20 for GNSS */
	uint8_t alarm;       /* 1 while the daemon has a fault that needs a person; "gptpd status" names it */
	/*
	 * error_bound limits the distance of time to the grandmaster's, as earliest and latest do. worst_case limits that
	 * to the source, and adds the links' asymmetry and the grandmaster's own error. Either may be GPTPD_UNBOUNDED.
	 */
	int64_t error_bound, worst_case;
};

/* Names with two underscores are the file's format, version 1, and are not for applications. */

#define GPTPD__MAGIC UINT64_C(0x656d697470747067)
#define GPTPD__SECOND INT64_C(1000000000)
#define GPTPD__STALE_GROWTH 100e-6
#define GPTPD__SYSTEM_SLEW 500e-6
enum { GPTPD__VERSION = 1, GPTPD__TIMES = 33, GPTPD__CLOCKS = 32, GPTPD__SLEW_SHIFT = 11, GPTPD__READ_SLACK = 10000000 };

struct gptpd__time {
	int64_t anchor, time;
	double rate;
	int64_t bound;
	double growth;
	int64_t read_bound, expires, lead, lead_end;
	uint64_t discontinuities;
	uint8_t grandmaster[8];
	uint8_t state, domain, flags;
	int8_t leap;
	int16_t utc_offset;
	uint8_t time_source, alarm;
	int64_t worst_case;
	double worst_case_growth;
	uint8_t reserved[16];
};

struct gptpd__hardware {
	int64_t index, anchor, time;
	double rate;
	int64_t bound;
	double growth;
	int64_t since, reserved;
};

struct gptpd__copy {
	uint32_t time_count, clock_count;
	uint8_t reserved[56];
	struct gptpd__time times[GPTPD__TIMES];
	struct gptpd__hardware clocks[GPTPD__CLOCKS];
};

struct gptpd__file {
	uint64_t magic;
	uint32_t version, sequence;
	uint8_t reserved[48];
	struct gptpd__copy copies[2];
};

struct gptpd_clock {
	const struct gptpd__file *file;
	int domain;
};

static inline int64_t gptpd__read_clock(clockid_t id)
{
	struct timespec now;

	clock_gettime(id, &now);
	return now.tv_sec * GPTPD__SECOND + now.tv_nsec;
}

static inline uint32_t gptpd__begin(const struct gptpd_clock *clock)
{
	return __atomic_load_n(&clock->file->sequence, __ATOMIC_ACQUIRE);
}

/* Whatever was read since gptpd__begin is void if this is true. */
static inline int gptpd__changed(const struct gptpd_clock *clock, uint32_t sequence)
{
	__atomic_thread_fence(__ATOMIC_ACQUIRE);
	return __atomic_load_n(&clock->file->sequence, __ATOMIC_RELAXED) != sequence;
}

/* Returns the clock's record, or a stale one that has no bound and expired before boot. */
static inline const struct gptpd__time *gptpd__find(const struct gptpd_clock *clock, uint32_t sequence)
{
	static const struct gptpd__time missing = { 0, 0, 0, -1, 0, 0, -1, 0, 0, 0, { 0 }, GPTPD_STALE, 0, 0, 0, 0, 0, 0, 0, 0, { 0 } };
	const struct gptpd__copy *copy = &clock->file->copies[sequence & 1];

	if (clock->domain == GPTPD_NODE)
		return copy->time_count > 0 ? &copy->times[0] : &missing;
	for (uint32_t i = 1; i < copy->time_count && i < GPTPD__TIMES; i++) {
		if (copy->times[i].domain == clock->domain)
			return &copy->times[i];
	}
	return &missing;
}

/* Gives the best estimate at an instant, with extra added to its bound. */
static inline struct gptpd_reading gptpd__estimate(const struct gptpd__time *t, int64_t at, int64_t now, int64_t extra)
{
	struct gptpd_reading r;
	int64_t elapsed = at - t->anchor;
	double age = __builtin_fabs((double)elapsed);
	double stale = at > t->expires ? (double)(at - t->expires) * GPTPD__STALE_GROWTH : 0;

	r.time = t->time + elapsed + (int64_t)((double)elapsed * t->rate);
	r.earliest = INT64_MIN;
	r.latest = INT64_MAX;
	r.discontinuities = t->discontinuities;
	memcpy(r.grandmaster, t->grandmaster, sizeof r.grandmaster);
	r.state = t->state <= GPTPD_GRANDMASTER ? (enum gptpd_state)t->state : GPTPD_FREERUN;
	r.utc_offset = t->utc_offset;
	r.leap = t->leap;
	r.flags = t->flags;
	r.time_source = t->time_source;
	r.alarm = t->alarm != 0;
	r.error_bound = GPTPD_UNBOUNDED;
	r.worst_case = GPTPD_UNBOUNDED;
	/* A record from the future was left on a disk by an earlier boot. */
	if (now > t->expires || now < t->anchor)
		r.state = GPTPD_STALE;
	if (t->bound >= 0 && now >= t->anchor) {
		r.error_bound = t->bound + (int64_t)(age * t->growth + stale) + extra;
		r.earliest = r.time - r.error_bound;
		r.latest = r.time + r.error_bound;
	}
	if (t->worst_case > 0 && now >= t->anchor)
		r.worst_case = t->worst_case + (int64_t)(age * t->worst_case_growth + stale) + extra;
	return r;
}

/* Releases the file. No other call may be under way, or follow. */
static inline void gptpd_close(struct gptpd_clock *clock)
{
	munmap((void *)(uintptr_t)clock->file, sizeof *clock->file);
	clock->file = NULL;
}

/*
 * Opens the time of a domain, or GPTPD_NODE. It returns 0 or a negative errno: -EINVAL if the file is not
 * a time file, -EPROTO if it is of another version, and -ENXIO if the daemon has no such domain.
 */
static inline int gptpd_open(struct gptpd_clock *clock, const char *path, int domain)
{
	struct stat info;
	void *mapping = MAP_FAILED;
	uint32_t sequence;
	int result = -EINVAL;
	int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);

	clock->file = NULL;
	clock->domain = domain;
	if (fd < 0)
		return errno > 0 ? -errno : -EIO;
	if (fstat(fd, &info) == 0 && S_ISREG(info.st_mode) && info.st_size >= (off_t)sizeof *clock->file) {
		mapping = mmap(NULL, sizeof *clock->file, PROT_READ, MAP_SHARED, fd, 0);
		result = -ENOMEM;
	}
	close(fd);
	if (mapping == MAP_FAILED)
		return result;
	clock->file = (const struct gptpd__file *)mapping;
	do {
		sequence = gptpd__begin(clock);
		if (clock->file->magic != GPTPD__MAGIC)
			result = -EINVAL;
		else if (clock->file->version != GPTPD__VERSION)
			result = -EPROTO;
		else if (domain != GPTPD_NODE && gptpd__find(clock, sequence)->expires < 0)
			result = -ENXIO;
		else
			result = 0;
	} while (gptpd__changed(clock, sequence));
	if (result != 0)
		gptpd_close(clock);
	return result;
}

/* Returns the time. */
static inline struct gptpd_reading gptpd_now(const struct gptpd_clock *clock)
{
	struct gptpd_reading r;
	uint32_t sequence;
	int64_t lead;

	do {
		sequence = gptpd__begin(clock);
		/* Reading the clock before the check keeps a record from being used after its successor. */
		int64_t now = gptpd__read_clock(CLOCK_MONOTONIC_RAW);
		const struct gptpd__time *t = gptpd__find(clock, sequence);

		r = gptpd__estimate(t, now, now, 0);
		lead = now < t->lead_end ? (t->lead_end - now) >> GPTPD__SLEW_SHIFT : 0;
		lead = lead < t->lead ? lead : t->lead;
	} while (gptpd__changed(clock, sequence));
	r.time += lead;
	r.latest = r.latest > r.time ? r.latest : r.time;
	if (r.error_bound != GPTPD_UNBOUNDED)
		r.error_bound += lead;
	if (r.worst_case != GPTPD_UNBOUNDED)
		r.worst_case += lead;
	return r;
}

/*
 * Converts a packet's hardware timestamp, in nanoseconds, from the clock /dev/ptpN with N = index. It returns 0;
 * -ENODEV if the daemon does not use that clock; or -ERANGE if the timestamp is over a second old, lies ahead,
 * or was taken before the clock was stepped.
 */
static inline int gptpd_from_hardware(const struct gptpd_clock *clock, int index, int64_t stamp, struct gptpd_reading *reading)
{
	uint32_t sequence;
	int result;

	do {
		sequence = gptpd__begin(clock);
		int64_t now = gptpd__read_clock(CLOCK_MONOTONIC_RAW);
		const struct gptpd__copy *copy = &clock->file->copies[sequence & 1];
		const struct gptpd__time *t = gptpd__find(clock, sequence);

		result = -ENODEV;
		for (uint32_t i = 0; i < copy->clock_count && i < GPTPD__CLOCKS && result == -ENODEV; i++) {
			const struct gptpd__hardware *h = &copy->clocks[i];

			if (h->index != index)
				continue;
			double elapsed = (double)(stamp - h->time);
			int64_t at = h->anchor + (int64_t)(elapsed / (1 + h->rate));
			int64_t bound = h->bound + (int64_t)(__builtin_fabs(elapsed) * h->growth);

			*reading = gptpd__estimate(t, at, now, bound - t->read_bound);
			result = at < h->since || at < now - GPTPD__SECOND || at > now + GPTPD__READ_SLACK ? -ERANGE : 0;
		}
	} while (gptpd__changed(clock, sequence));
	return result;
}

/*
 * Converts a packet's software timestamp, in nanoseconds on CLOCK_REALTIME. The limits allow for that clock having been
 * slewed by 500 ppm since, but not stepped. It returns 0, or -ERANGE if the timestamp is over a second old or lies ahead.
 */
static inline int gptpd_from_system(const struct gptpd_clock *clock, int64_t stamp, struct gptpd_reading *reading)
{
	uint32_t sequence;
	int64_t age;

	do {
		sequence = gptpd__begin(clock);
		int64_t before = gptpd__read_clock(CLOCK_MONOTONIC_RAW);

		age = gptpd__read_clock(CLOCK_REALTIME) - stamp;
		int64_t now = gptpd__read_clock(CLOCK_MONOTONIC_RAW);
		int64_t half_window = (now - before) / 2;
		int64_t slewed = (int64_t)((double)age * GPTPD__SYSTEM_SLEW);

		*reading = gptpd__estimate(gptpd__find(clock, sequence), now - half_window - age, now, half_window + slewed + 1);
	} while (gptpd__changed(clock, sequence));
	return age < 0 || age > GPTPD__SECOND ? -ERANGE : 0;
}

#endif
