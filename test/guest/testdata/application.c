/*
 * Holds the published time against hardware clocks: application OWN TRUE...
 * Each argument is the N of a /dev/ptpN. Ten times a second it prints a line of
 *   milliseconds state discontinuities grandmaster time earliest latest
 * then the interval of a timestamp from the clock OWN, moved to the same instant, or two zeros,
 * and then for each TRUE clock the least and the most that it can have shown at that instant.
 */
#include <inttypes.h>
#include <linux/ptp_clock.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>

#include "gptpd_time.h"

/* The clock showed time between before and after, which are on the system clock. */
struct bracket {
	int64_t before, time, after;
};

static int64_t system_time(void)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

static int64_t nanoseconds(struct ptp_clock_time t)
{
	return t.sec * INT64_C(1000000000) + t.nsec;
}

static struct bracket read_hardware(const char *index)
{
	struct ptp_sys_offset_extended request = { .n_samples = 1 };
	char path[32];

	snprintf(path, sizeof path, "/dev/ptp%s", index);
	int fd = open(path, O_RDONLY);
	if (ioctl(fd, PTP_SYS_OFFSET_EXTENDED, &request) != 0) {
		perror(path);
		exit(1);
	}
	close(fd);
	return (struct bracket){ nanoseconds(request.ts[0][0]), nanoseconds(request.ts[0][1]), nanoseconds(request.ts[0][2]) };
}

int main(int argc, char **argv)
{
	struct gptpd_clock clock;
	int64_t start = system_time();

	while (gptpd_open(&clock, GPTPD_DEFAULT_PATH, GPTPD_NODE) != 0)
		usleep(10000);
	for (;; usleep(100000)) {
		struct bracket truths[8];
		struct gptpd_reading stamp = { 0 };

		for (int i = 2; i < argc; i++)
			truths[i - 2] = read_hardware(argv[i]);
		struct bracket own = read_hardware(argv[1]);
		int64_t before = system_time();
		struct gptpd_reading now = gptpd_now(&clock);
		int64_t after = system_time();

		printf("%" PRId64 " %d %" PRIu64 " %d %" PRId64 " %" PRId64 " %" PRId64, (before - start) / 1000000, (int)now.state,
		       now.discontinuities, now.grandmaster[7], now.time, now.earliest, now.latest);
		if (gptpd_from_hardware(&clock, atoi(argv[1]), own.time, &stamp) == 0 && stamp.latest != INT64_MAX)
			printf(" %" PRId64 " %" PRId64, stamp.earliest + before - own.after, stamp.latest + after - own.before);
		else
			printf(" 0 0");
		for (int i = 0; i < argc - 2; i++)
			printf(" %" PRId64 " %" PRId64, truths[i].time + before - truths[i].after, truths[i].time + after - truths[i].before);
		printf("\n");
		fflush(stdout);
	}
}
