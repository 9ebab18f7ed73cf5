/* Reads a time file through the C header: reader PATH DOMAIN COMMAND [NUMBER]. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "gptpd_time.h"

static int64_t read_clock(clockid_t id)
{
	struct timespec now;

	clock_gettime(id, &now);
	return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

static void print(int result, const struct gptpd_reading *r)
{
	if (result != 0) {
		printf("error %d\n", -result);
		return;
	}
	printf("%" PRId64 " %" PRId64 " %" PRId64 " %d %" PRIu64 " %d %d %d %d %d", r->time, r->earliest, r->latest, (int)r->state,
	       r->discontinuities, r->grandmaster[7], r->utc_offset, r->leap, r->flags, r->time_source);
#ifdef GPTPD_UNBOUNDED /* The header of 0.2.0 has no more. */
	printf(" %" PRId64 " %" PRId64 " %d", r->error_bound, r->worst_case, r->alarm);
#endif
	printf("\n");
}

/* Prints how often the time went back, and how often the bound changed, in that many milliseconds. */
static void watch(const struct gptpd_clock *clock, int64_t milliseconds)
{
	struct gptpd_reading last = gptpd_now(clock);
	long back = 0, changes = 0;

	for (int64_t end = read_clock(CLOCK_MONOTONIC) + milliseconds * 1000000; read_clock(CLOCK_MONOTONIC) < end;) {
		struct gptpd_reading now = gptpd_now(clock);

		back += now.time < last.time || now.discontinuities != last.discontinuities;
		changes += now.grandmaster[7] != last.grandmaster[7];
		last = now;
	}
	printf("%ld %ld\n", back, changes);
}

/* Prints the nanoseconds of one call of gptpd_now and of clock_gettime, each the best of many short rounds. */
static void bench(const struct gptpd_clock *clock)
{
	enum { ROUNDS = 500, CALLS = 2000 };
	int64_t ours = INT64_MAX, theirs = INT64_MAX;
	volatile struct gptpd_reading reading;
	volatile int64_t plain;

	for (int round = 0; round < ROUNDS; round++) {
		int64_t start = read_clock(CLOCK_MONOTONIC);
		for (int i = 0; i < CALLS; i++) {
			struct gptpd_reading r = gptpd_now(clock);

			reading.time = r.time;
			reading.earliest = r.earliest;
			reading.latest = r.latest;
			reading.state = r.state;
			reading.discontinuities = r.discontinuities;
		}
		int64_t middle = read_clock(CLOCK_MONOTONIC);
		for (int i = 0; i < CALLS; i++)
			plain = read_clock(CLOCK_REALTIME);
		int64_t end = read_clock(CLOCK_MONOTONIC);

		ours = middle - start < ours ? middle - start : ours;
		theirs = end - middle < theirs ? end - middle : theirs;
	}
	(void)plain;
	(void)reading.time;
	printf("%.1f %.1f\n", (double)ours / CALLS, (double)theirs / CALLS);
}

int main(int argc, char **argv)
{
	struct gptpd_clock clock;
	struct gptpd_reading reading;
	int64_t number = argc > 4 ? atoll(argv[4]) : 0;
	int result = gptpd_open(&clock, argv[1], atoi(argv[2]));

	if (result != 0) {
		print(result, NULL);
		return 0;
	}
	if (strcmp(argv[3], "watch") == 0) {
		watch(&clock, number);
	} else if (strcmp(argv[3], "bench") == 0) {
		bench(&clock);
	} else if (strcmp(argv[3], "hardware") == 0) {
		print(gptpd_from_hardware(&clock, 3, read_clock(CLOCK_MONOTONIC_RAW) + number, &reading), &reading);
	} else if (strcmp(argv[3], "system") == 0) {
		print(gptpd_from_system(&clock, read_clock(CLOCK_REALTIME) + number, &reading), &reading);
	} else {
		reading = gptpd_now(&clock);
		print(0, &reading);
	}
	gptpd_close(&clock);
	return 0;
}
